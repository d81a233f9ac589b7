use whackamole::whackamole;

#[bon::builder]
#[whackamole(suppress = [404])]
pub async fn built(id: u8) -> reqwest::Result<u8> {
    Ok(id)
}

pub struct Api;

#[bon::bon]
impl Api {
    #[whackamole(suppress = [404])]
    #[builder]
    pub fn method(&self, id: u8) -> reqwest::Result<u8> {
        Ok(id)
    }
}

/// Has docs of its own.
#[cached::cached]
#[whackamole(suppress = [404])]
pub fn kept(id: u8) -> reqwest::Result<u8> {
    Ok(id)
}

fn main() {}
