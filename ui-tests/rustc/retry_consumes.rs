use whackamole::whackamole;

#[whackamole(retry)]
async fn post(client: &reqwest::Client, url: &str, body: String) -> reqwest::Result<()> {
    client
        .post(url)
        .body(body)
        .send()
        .await?
        .error_for_status()?;
    Ok(())
}

#[whackamole(retry)]
fn post_blocking(
    client: &reqwest::blocking::Client,
    url: &str,
    body: String,
) -> reqwest::Result<()> {
    client.post(url).body(body).send()?.error_for_status()?;
    Ok(())
}

fn main() {}
