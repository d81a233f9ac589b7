//! A real Redis on loopback, which keeps its data in a temporary folder.

use std::process::Stdio;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use redis::aio::MultiplexedConnection;
use tempfile::TempDir;
use tokio::process::{Child, Command};

use crate::queue::connect;

pub struct Server {
    process: Child,
    folder: TempDir,
    port: u16,
}

impl Server {
    pub fn start() -> Result<Self> {
        let folder = TempDir::new()?;
        let port = std::net::TcpListener::bind("127.0.0.1:0")?
            .local_addr()?
            .port();
        Ok(Self {
            process: spawn(&folder, port)?,
            folder,
            port,
        })
    }

    pub fn url(&self) -> String {
        format!("redis://127.0.0.1:{}", self.port)
    }

    /// Waits until it has started, and has read its data.
    pub async fn connect(&mut self) -> Result<MultiplexedConnection> {
        for _ in 0..500 {
            if let Ok(mut connection) = connect(&self.url()).await
                && redis::cmd("DBSIZE")
                    .exec_async(&mut connection)
                    .await
                    .is_ok()
            {
                return Ok(connection);
            }
            ensure!(self.process.try_wait()?.is_none(), "redis-server has ended");
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        bail!("redis-server does not answer")
    }

    pub async fn kill_and_restart(&mut self) -> Result<()> {
        self.process.kill().await?;
        self.process = spawn(&self.folder, self.port)?;
        Ok(())
    }
}

fn spawn(folder: &TempDir, port: u16) -> Result<Child> {
    Command::new("redis-server")
        .args(["--bind", "127.0.0.1", "--port", &port.to_string()])
        .args(["--save", "", "--appendonly", "yes"])
        .current_dir(folder)
        .stdout(Stdio::null())
        .kill_on_drop(true)
        .spawn()
        .context("cannot start `redis-server` from the PATH; on Debian, `apt install redis-server`")
}
