//! Retries an error of your own: a download whose checksum is wrong.

use std::time::Duration;

use demo_api::DemoApi;
use reqwest::Client;
use whackamole::{ErrorKind, Failure, HttpError, SendChecked, retrying};

#[derive(Debug, thiserror::Error)]
enum DownloadError {
    #[error(transparent)]
    Http(#[from] whackamole::Error),
    #[error("the checksum is wrong")]
    Checksum,
}

impl HttpError for DownloadError {
    fn http_error(&self) -> Option<Failure<'_>> {
        match self {
            Self::Http(error) => error.http_error(),
            // Corrupt data is what this kind means, and it is retried by default.
            Self::Checksum => Failure::from_kind(ErrorKind::Transport),
        }
    }
}

#[retrying(on_retry = |ctx, _| println!("{ctx}, trying again"))]
async fn download(client: &Client, url: &str, expected: u32) -> Result<Vec<u8>, DownloadError> {
    let response = client.get(url).send_checked().await?;
    let bytes = response.bytes().await.map_err(whackamole::Error::from)?;
    if checksum(&bytes) != expected {
        return Err(DownloadError::Checksum);
    }
    Ok(bytes.into())
}

/// Stands in for your SHA-256.
fn checksum(bytes: &[u8]) -> u32 {
    bytes.iter().copied().map(u32::from).sum()
}

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let (api, client) = (
        DemoApi::start()?,
        Client::builder()
            .timeout(Duration::from_secs(10))
            .no_proxy()
            .build()?,
    );

    let bytes = download(
        &client,
        &format!("{}/download", api.url()),
        checksum(b"whackamole"),
    )
    .await?;

    println!("{} bytes, and the checksum is right", bytes.len());
    Ok(())
}
