use whackamole::{HttpError, whackamole};

#[derive(HttpError)]
enum Unmarked {
    Http(reqwest::Error),
}

#[derive(HttpError)]
enum Twice {
    Both(#[http] reqwest::Error, #[http] std::io::Error),
}

#[derive(HttpError)]
enum OnVariant {
    #[http]
    Http(reqwest::Error),
}

#[derive(HttpError)]
#[http]
struct OnType(reqwest::Error);

#[derive(HttpError)]
struct WithArguments(#[http(transparent)] reqwest::Error);

#[derive(HttpError)]
union Union {
    code: u16,
}

#[whackamole]
fn user() -> Result<(), Unmarked> {
    Ok(())
}

fn main() {
    let _ = user();
}
