#[mockall::automock]
pub trait Directory {
    #[whackamole::whackamole]
    fn age(&self, id: u8) -> reqwest::Result<u8>;
}

fn main() {}
