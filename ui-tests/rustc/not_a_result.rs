use whackamole::whackamole;

struct User;

struct SearchResult<T>(T);

type PageResult<T> = reqwest::Result<Vec<T>>;

#[whackamole]
async fn plain() -> User {
    User
}

#[whackamole]
fn number() -> u32 {
    1
}

#[whackamole]
fn named_like_one() -> SearchResult<u8> {
    SearchResult(1)
}

#[whackamole]
fn wraps_its_argument() -> PageResult<u8> {
    Ok(vec![1])
}

async fn caller() {
    let _ = (
        plain().await,
        number() + 1,
        named_like_one(),
        wraps_its_argument(),
    );
}

fn main() {
    let _ = caller();
}
