use whackamole::{Failure, Policy, policy, whackamole};

struct SdkError;

fn in_sdk(_: &SdkError) -> Option<Failure<'_>> {
    None
}

const _: Policy = policy!(suppress = [404], find = in_sdk);

#[whackamole(find = in_sdk, find = in_sdk)]
fn twice() -> Result<(), SdkError> {
    Ok(())
}

#[whackamole(find = || None)]
fn no_parameter() -> Result<(), SdkError> {
    Ok(())
}

#[whackamole(find = async |_| None)]
fn not_sync() -> Result<(), SdkError> {
    Ok(())
}

#[whackamole(find = "in_sdk")]
fn quoted() -> Result<(), SdkError> {
    Ok(())
}

#[whackamole(find)]
fn no_value() -> Result<(), SdkError> {
    Ok(())
}

fn main() {}
