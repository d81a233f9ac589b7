#[derive(whackamole::HttpError)]
enum AppError {
    Http(#[http] reqwest::Error),
    Parse(#[http] std::num::ParseIntError),
}

fn main() {}
