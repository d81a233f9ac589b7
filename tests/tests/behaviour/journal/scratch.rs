//! A journal in a scratch folder, and a job that notes its calls.

use std::path::PathBuf;

use futures_util::FutureExt;
use serde::Serialize;
use serde::de::DeserializeOwned;
use whackamole::{Batch, Journal, Report};

pub const HEADER: &str = "{\"format\":\"whackamole-journal\",\"version\":1}\n";

pub struct Scratch {
    pub path: PathBuf,
    _folder: tempfile::TempDir,
}

impl Scratch {
    pub fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self {
            path: folder.path().join("j.jsonl"),
            _folder: folder,
        }
    }

    pub fn holding(contents: impl AsRef<[u8]>) -> Self {
        let scratch = Self::new();
        std::fs::write(&scratch.path, contents).unwrap();
        scratch
    }

    pub fn open(&self) -> Journal {
        Journal::open(&self.path).unwrap()
    }

    pub fn bytes(&self) -> Vec<u8> {
        std::fs::read(&self.path).unwrap()
    }

    pub fn results<I: DeserializeOwned, T: DeserializeOwned>(&self) -> Vec<(I, T)> {
        Journal::read(&self.path)
            .unwrap()
            .map(Result::unwrap)
            .collect()
    }

    /// The report, and the inputs that were called.
    pub fn run<I: Clone + Serialize, T: Serialize + DeserializeOwned>(
        &self,
        inputs: impl IntoIterator<Item = I>,
        call: impl Fn(&I) -> reqwest::Result<Option<T>>,
    ) -> (Report<I, T, reqwest::Error>, Vec<I>) {
        let mut called = Vec::new();
        let batch = Batch::new(inputs).journal(self.open());
        let mut run = Box::pin(batch.run(|input| {
            let result = call(&input);
            called.push(input);
            std::future::ready(result)
        }));
        let report = std::iter::repeat_with(|| (&mut run).now_or_never())
            .flatten()
            .next();
        drop(run);
        (report.unwrap(), called)
    }
}
