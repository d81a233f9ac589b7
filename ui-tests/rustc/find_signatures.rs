use whackamole::{Failure, whackamole};

struct SdkError;

fn for_another_type(_: &String) -> Option<Failure<'_>> {
    None
}

fn gives_a_number(_: &SdkError) -> Option<u16> {
    None
}

fn by_value(_: SdkError) -> Option<Failure<'static>> {
    None
}

#[whackamole(find = for_another_type)]
fn wrong_argument() -> Result<(), SdkError> {
    Ok(())
}

#[whackamole(retry, find = gives_a_number)]
fn wrong_result() -> Result<(), SdkError> {
    Ok(())
}

#[whackamole(retry, find = by_value, on_error = |_| {})]
fn not_borrowed() -> Result<(), SdkError> {
    Ok(())
}

#[whackamole(retry, find = |_| 404)]
fn wrong_closure() -> Result<(), SdkError> {
    Ok(())
}

fn main() {}
