//! Four published clients, whose errors have four shapes.

use std::fmt::Debug;
use std::time::Duration;

use async_openai::config::OpenAIConfig;
use async_openai::error::OpenAIError;
use meilisearch_sdk::errors::Error as MeiliError;
use ory_keto_client::apis::configuration::Configuration;
use ory_keto_client::apis::{Error as KetoError, metadata_api};
use progenitor_client::{Error as ProgenitorError, ResponseValue};
use whackamole::{Batch, Failure, HttpError, whackamole};
use whackamole_tests::{Reply, Server, client};

fn json(code: u16, body: &str) -> Reply {
    Reply::whole(code, &[("content-type", "application/json")], body)
}

/// A 404 is `None`, a 401 is raised, and a 503 and a dropped connection are retried.
async fn assert_judged<T: Debug, E: Debug>(
    success: &str,
    refusal: &str,
    call: impl AsyncFn(&str) -> Result<Option<T>, E>,
) {
    // For the clients that build a reqwest 0.12 client of their own.
    drop(rustls::crypto::aws_lc_rs::default_provider().install_default());
    let healing = vec![json(503, refusal), Reply::raw(""), json(200, success)];
    for (replies, expected) in [
        (vec![json(404, refusal)], Some(false)),
        (vec![json(401, refusal)], None),
        (healing, Some(true)),
    ] {
        let requests = replies.len();
        let server = Server::replying(replies);

        let result = call(server.url().trim_end_matches('/')).await;

        let verdict = result.as_ref().ok().map(Option::is_some);
        assert_eq!(
            (verdict, server.requests()),
            (expected, requests),
            "{result:?}"
        );
    }
}

/// What openapi-generator writes: generic over each operation's error body, on reqwest 0.12.
#[tokio::test]
async fn ory_keto_client() {
    fn in_keto<T>(error: &KetoError<T>) -> Option<Failure<'_>> {
        match error {
            KetoError::ResponseError(it) => {
                Some(Failure::from_status(it.status)?.with_body(&it.content))
            }
            KetoError::Reqwest(error) => error.http_error(),
            _ => None,
        }
    }

    #[whackamole(suppress = [404], retry(delay = 0ms), find = in_keto)]
    async fn version(url: &str) -> Result<String, KetoError<metadata_api::GetVersionError>> {
        let configuration = Configuration {
            base_path: url.to_owned(),
            client: reqwest_0_12::Client::builder().no_proxy().build()?,
            ..Configuration::default()
        };
        Ok(metadata_api::get_version(&configuration).await?.version)
    }

    assert_judged(r#"{"version": "1"}"#, "{}", version).await;
}

/// A status as a number, here inside anyhow.
#[tokio::test]
async fn meilisearch_sdk() {
    fn in_meili(error: &MeiliError) -> Option<Failure<'_>> {
        match error {
            MeiliError::MeilisearchCommunication(it) => it.status_code.http_error(),
            MeiliError::HttpError(error) => error.http_error(),
            _ => None,
        }
    }

    #[whackamole(suppress = [404], retry(delay = 0ms), find = |e| in_meili(e.downcast_ref()?))]
    async fn health(url: &str) -> anyhow::Result<String> {
        let client = meilisearch_sdk::client::Client::new(url, None::<String>)?;
        Ok(client.health().await?.status)
    }

    assert_judged(r#"{"status": "available"}"#, "", health).await;
}

/// The whole response, so its headers reach the retry and the gate.
#[tokio::test]
async fn progenitor_client() {
    fn in_progenitor<E>(error: &ProgenitorError<E>) -> Option<Failure<'_>> {
        match error {
            ProgenitorError::UnexpectedResponse(it) => Some(
                Failure::from_status(it.status())?
                    .with_headers(it.headers())
                    .with_url(it.url()),
            ),
            ProgenitorError::CommunicationError(error) => error.http_error(),
            _ => None,
        }
    }

    /// The steps of a method that progenitor generates.
    #[whackamole(suppress = [404], retry(delay = 0ms), find = in_progenitor)]
    async fn count(url: &str) -> Result<u8, ProgenitorError> {
        let response = client().get(url).send().await?;
        match response.status().as_u16() {
            200 => Ok(ResponseValue::<u8>::from_response(response)
                .await?
                .into_inner()),
            _ => Err(ProgenitorError::UnexpectedResponse(response)),
        }
    }

    assert_judged("7", "", count).await;

    let busy = Reply::whole(429, &[("retry-after-ms", "50")], "");
    let server = Server::replying([busy, Reply::whole(401, &[("set-cookie", "hunter2")], "")]);
    let (url, start) = (server.url() + "?hunter2", std::time::Instant::now());
    let report = Batch::new([&url]).run(|url| count(url)).await;

    assert!(start.elapsed() >= Duration::from_millis(50) && report.throttled() == 1);
    let error = report.into_result().unwrap_err();
    assert!(error.errors()[0].to_string().contains("hunter2"));
    assert!(
        error.to_string().ends_with(": HTTP 401 Unauthorized"),
        "{error}"
    );
}

/// A status, with a code in the body that tells a spent account from a busy one.
#[tokio::test]
async fn async_openai() {
    fn in_openai(error: &OpenAIError) -> Option<Failure<'_>> {
        match error {
            OpenAIError::ApiError(it) => {
                let failure = Failure::from_status(it.status_code)?;
                let is_broke = it.api_error.code.as_deref() == Some("insufficient_quota");
                Some(if is_broke { failure.fatal() } else { failure })
            }
            OpenAIError::Reqwest(error) => error.http_error(),
            _ => None,
        }
    }

    #[whackamole(raise = [401], retry(delay = 0ms), find = in_openai)]
    async fn models(url: &str) -> Result<usize, OpenAIError> {
        let config = OpenAIConfig::new().with_api_base(url).with_api_key("key");
        let models = async_openai::Client::build(client(), config)
            .models()
            .list()
            .await?;
        Ok(models.data.len())
    }

    let (none, refusal) = (
        r#"{"object": "list", "data": []}"#,
        r#"{"error": {"message": "no"}}"#,
    );
    assert_judged(none, refusal, models).await;

    let broke = r#"{"error": {"message": "no", "type": "insufficient_quota", "code": "insufficient_quota"}}"#;
    let server = Server::replying([json(429, broke)]);
    assert!(models(&server.url()).await.is_err());
    assert_eq!(server.requests(), 1);
}
