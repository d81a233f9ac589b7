//! A token expires in the middle of a job. One caller refreshes it for all, and a second 401 stops
//! the job. `--revoked` shows that.

use std::time::Duration;

use demo_api::DemoApi;
use reqwest::{Client, StatusCode};
use tokio::sync::Mutex;
use whackamole::{Batch, Result, SendChecked, retrying, whackamole};

struct Api {
    client: Client,
    url: String,
    token: Mutex<String>,
}

impl Api {
    // Not `raise = [401]`, which would skip every record if the login gave a 400.
    #[whackamole(suppress = [404, throttled, 5xx, network])]
    async fn record(&self, id: u32) -> Result<String> {
        let token = self.token.lock().await.clone();
        match self.get(id, &token).await {
            Err(error) if error.status() == Some(StatusCode::UNAUTHORIZED) => {
                self.get(id, &self.refresh(&token).await?).await
            }
            result => result,
        }
    }

    async fn refresh(&self, stale: &str) -> Result<String> {
        let mut token = self.token.lock().await;
        // Whoever comes second finds that it has been done.
        if *token == stale {
            *token = self.log_in().await?;
        }
        Ok(token.clone())
    }

    #[retrying]
    async fn log_in(&self) -> Result<String> {
        println!("logging in");
        Ok(self
            .client
            .post(format!("{}/token", self.url))
            .send_checked()
            .await?
            .text()
            .await?)
    }

    async fn get(&self, id: u32, token: &str) -> Result<String> {
        let request = self.client.get(format!("{}/private/{id}", self.url));
        Ok(request
            .bearer_auth(token)
            .send_checked()
            .await?
            .text()
            .await?)
    }
}

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let demo = DemoApi::start()?;
    let api = Api {
        client: Client::builder()
            .timeout(Duration::from_secs(10))
            .no_proxy()
            .build()?,
        url: demo.url().to_owned(),
        token: Mutex::default(),
    };
    let first = u32::from(std::env::args().all(|it| it != "--revoked"));

    let report = Batch::new(first..=1000)
        .requeue()
        .run(|id| api.record(id))
        .await;

    println!("{report}");
    report.into_result()?;
    Ok(())
}
