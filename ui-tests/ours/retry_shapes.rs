use whackamole::whackamole;

#[whackamole(retry)]
fn returned_future() -> impl Future<Output = reqwest::Result<u8>> {
    std::future::ready(Ok(1))
}

#[whackamole(retry)]
fn mutable_borrow(cache: &mut Vec<u8>) -> reqwest::Result<&mut u8> {
    Ok(&mut cache[0])
}

fn main() {
    let _ = (returned_future(), mutable_borrow(&mut vec![1]));
}
