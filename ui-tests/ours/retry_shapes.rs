use whackamole::whackamole;

#[whackamole(retry)]
fn returned_future() -> impl Future<Output = reqwest::Result<u8>> {
    std::future::ready(Ok(1))
}

#[whackamole(retry)]
fn mutable_borrow(cache: &mut Vec<u8>) -> reqwest::Result<&mut u8> {
    Ok(&mut cache[0])
}

struct Cache(String);

impl Cache {
    #[whackamole(retry)]
    async fn refreshed(&mut self) -> reqwest::Result<&str> {
        self.0.clear();
        Ok(&self.0)
    }

    #[whackamole(retry)]
    fn borrows_elsewhere<'a>(&mut self, text: &'a str) -> reqwest::Result<(&'a str, fn(&u8))> {
        self.0.clear();
        Ok((text, |_| {}))
    }
}

fn main() {
    let mut cache = Cache(String::new());
    drop(cache.refreshed());
    drop(cache.borrows_elsewhere(""));
    let _ = (returned_future(), mutable_borrow(&mut vec![1]));
}
