use whackamole::whackamole;

struct AppError;

type Result<T> = std::result::Result<T, AppError>;

#[whackamole(suppress = [404])]
fn written_out() -> std::result::Result<u8, AppError> {
    Ok(1)
}

#[whackamole(retry, on_error = |_| {})]
async fn behind_an_alias() -> Result<u8> {
    Ok(1)
}

fn main() {
    let _ = (written_out(), behind_an_alias());
}
