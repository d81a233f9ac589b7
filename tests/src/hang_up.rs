//! A server on loopback that hangs up on every connection, at one point and in one way.

use std::io;
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinHandle;
use tokio_rustls::TlsAcceptor;

use crate::tls::server_config;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Point {
    Accept,
    AfterTheHandshake,
    InTheHead,
    InTheBody,
}

#[derive(Clone, Copy, Debug)]
pub struct HangUp {
    pub is_http2: bool,
    pub has_tls: bool,
    /// Otherwise it closes cleanly.
    pub resets: bool,
    pub at: Point,
}

/// Stops when it is dropped.
#[derive(Debug)]
pub struct HangUpServer {
    pub url: String,
    /// In DER.
    pub certificate: Vec<u8>,
    task: JoinHandle<()>,
}

const SETTINGS: &[u8] = &[0, 0, 0, 4, 0, 0, 0, 0, 0];
/// `:status: 200` on stream 1.
const HEADERS: &[u8] = &[0, 0, 1, 1, 4, 0, 0, 0, 1, 0x88];
const DATA: &[u8] = &[0, 0, 1, 0, 0, 0, 0, 0, 1, b'['];

impl HangUpServer {
    pub async fn start(way: HangUp) -> Self {
        let (mut config, certificate) = server_config(false, false);
        config.alpn_protocols = Vec::from_iter(way.is_http2.then(|| b"h2".to_vec()));
        let acceptor = TlsAcceptor::from(std::sync::Arc::new(config));
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let scheme = if way.has_tls { "https" } else { "http" };
        Self {
            url: format!("{scheme}://{}/", listener.local_addr().unwrap()),
            certificate,
            task: tokio::spawn(async move {
                while let Ok((socket, _)) = listener.accept().await {
                    tokio::spawn(way.serve(socket, acceptor.clone()));
                }
            }),
        }
    }
}

impl Drop for HangUpServer {
    fn drop(&mut self) {
        self.task.abort();
    }
}

impl HangUp {
    async fn serve(self, socket: TcpStream, acceptor: TlsAcceptor) -> io::Result<()> {
        socket.set_nodelay(true)?;
        socket2::SockRef::from(&socket).set_linger(self.resets.then_some(Duration::ZERO))?;
        if self.has_tls && self.at != Point::Accept {
            self.talk(acceptor.accept(socket).await?).await
        } else {
            self.talk(socket).await
        }
    }

    async fn talk(self, mut stream: impl AsyncRead + AsyncWrite + Unpin) -> io::Result<()> {
        let mut heard = Vec::new();
        if self.is_http2 && self.at != Point::Accept {
            stream.read_exact(&mut [0; 24]).await?;
            stream.write_all(SETTINGS).await?;
        }
        if matches!(self.at, Point::InTheHead | Point::InTheBody) {
            while !self.holds_a_request(&heard) {
                if stream.read_buf(&mut heard).await? == 0 {
                    return Ok(());
                }
            }
            let reply = match (self.is_http2, self.at) {
                (true, Point::InTheHead) => &HEADERS[..9],
                (true, _) => &[HEADERS, DATA].concat(),
                (false, Point::InTheHead) => b"HTTP/1.1 200 OK\r\ncontent-le",
                (false, _) => &b"HTTP/1.1 200 OK\r\ncontent-length: 9\r\n\r\n["[..],
            };
            stream.write_all(reply).await?;
            stream.flush().await?;
        }
        if !self.resets {
            stream.shutdown().await?;
            // To close with something unread would be a reset.
            tokio::io::copy(&mut stream, &mut tokio::io::sink()).await?;
        }
        Ok(())
    }

    fn holds_a_request(self, mut heard: &[u8]) -> bool {
        if !self.is_http2 {
            return heard.ends_with(b"\r\n\r\n");
        }
        while let [_, high, low, kind, ..] = *heard {
            if kind == HEADERS[3] {
                return true;
            }
            let len = 9 + usize::from(u16::from_be_bytes([high, low]));
            heard = heard.get(len..).unwrap_or_default();
        }
        false
    }
}
