//! Exports all that a paged listing names to the journal in its argument. The listing and the
//! records share one quota. Kill it and run it again, and it fetches only what is missing.

use std::time::Duration;

use anyhow::Context;
use demo_api::DemoApi;
use futures_util::{StreamExt, stream};
use reqwest::Client;
use serde::de::DeserializeOwned;
use whackamole::{Batch, Gate, Journal, Result, SendChecked, retrying, whackamole};

struct Api {
    client: Client,
    url: String,
    gate: Gate,
}

impl Api {
    #[retrying(attempts = 8, gate = self.gate)]
    async fn page(&self, page: u32) -> Result<Vec<u32>> {
        self.get(&format!("listing/{page}")).await
    }

    #[whackamole(raise = [401])]
    async fn quote(&self, id: u32) -> Result<serde_json::Value> {
        self.get(&format!("quotes/{id}")).await
    }

    async fn get<T: DeserializeOwned>(&self, path: &str) -> Result<T> {
        Ok(self
            .client
            .get(format!("{}/{path}", self.url))
            .send_checked()
            .await?
            .json()
            .await?)
    }
}

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let journal = Journal::open(std::env::args_os().nth(1).context("usage: export FILE")?)?;
    let demo = DemoApi::start()?;
    let api = Api {
        client: Client::builder()
            .timeout(Duration::from_secs(10))
            .no_proxy()
            .build()?,
        url: demo.url().to_owned(),
        gate: Gate::new().adaptive(),
    };
    // A listing that fails looks like one that is finished, so its error is kept for the end.
    let mut listed = Ok(());
    let pages = stream::iter(0..)
        .then(|page| api.page(page))
        .scan((), |(), page| {
            let ids = page.map_err(|error| listed = Err(error)).ok();
            std::future::ready(ids.filter(|ids| !ids.is_empty()))
        });

    let batch = Batch::from_stream(pages.flat_map(stream::iter))
        .gate(&api.gate)
        .requeue();
    let report = batch.journal(journal).run(|id| api.quote(id)).await;

    println!("{report}, {} from the journal", report.resumed());
    listed.context("the listing failed")?;
    report.into_result()?;
    Ok(())
}
