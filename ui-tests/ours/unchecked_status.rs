#![deny(deprecated)]

use reqwest::{Client, Result, blocking};
use whackamole::whackamole;

#[whackamole]
async fn json(client: &Client, url: &str) -> Result<u8> {
    client.get(url).send().await?.json::<u8>().await
}

#[whackamole]
async fn text(url: &str) -> Result<String> {
    Ok(reqwest::get(url).await?.text().await?.to_lowercase())
}

#[whackamole]
fn bytes(client: &blocking::Client, url: &str) -> Result<usize> {
    let first = client.get(url).send()?.bytes()?;
    Ok(first.len() + reqwest::blocking::get(url)?.bytes()?.len())
}

#[whackamole]
async fn no_false_alarms(client: &Client, url: &str, map: &[&str]) -> Result<String> {
    client
        .get(url)
        .send()
        .await?
        .error_for_status()?
        .text()
        .await?;
    client.get(url).send().await?.status();
    client.get(url).send().await.unwrap().text().await?;
    let get = |index: usize| Result::Ok(map[index]);
    let _ = get(0)?.bytes();
    let response = client.get(url).send().await?;
    response.text().await
}

#[whackamole]
#[allow(deprecated)]
async fn silenced(url: &str) -> Result<String> {
    reqwest::get(url).await?.text().await
}

fn main() {}
