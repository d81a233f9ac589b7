//! A 404 as `None`, and a check that something exists, with the blocking client.

use std::time::Duration;

use demo_api::DemoApi;
use reqwest::blocking::Client;
use whackamole::whackamole;

#[derive(serde::Deserialize)]
struct User {
    name: String,
}

#[whackamole(suppress = [404])]
fn user(client: &Client, url: &str) -> reqwest::Result<User> {
    client.get(url).send()?.error_for_status()?.json()
}

#[whackamole(suppress = [404, 410])]
fn head(client: &Client, url: &str) -> reqwest::Result<()> {
    client.head(url).send()?.error_for_status()?;
    Ok(())
}

fn main() -> anyhow::Result<()> {
    let api = DemoApi::start()?;
    let client = Client::builder()
        .timeout(Duration::from_secs(5))
        .no_proxy()
        .build()?;
    let url = |id| format!("{}/users/{id}", api.url());

    for id in [1, 99] {
        match user(&client, &url(id))? {
            Some(user) => println!("user {id} is {}", user.name),
            None => println!("there is no user {id}"),
        }
    }

    // A 500 says nothing about whether the user exists, so it stays an error.
    for id in [1, 99, 4] {
        match head(&client, &url(id)) {
            Ok(found) => println!("user {id} exists: {}", found.is_some()),
            Err(error) => println!("cannot tell if user {id} exists: {}", error.without_url()),
        }
    }
    Ok(())
}
