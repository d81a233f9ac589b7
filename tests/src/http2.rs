//! An HTTP/2 server on loopback, without TLS, which misbehaves in one way.

use std::time::Duration;

use h2::Reason;
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Runtime;

#[derive(Clone, Copy, Debug)]
pub enum Http2 {
    /// Reads the request, and never answers.
    Stalls,
    ResetsBeforeTheHead(u32),
    ResetsInTheBody(u32),
    GoesAway,
    Disconnects,
}

/// Stops when it is dropped.
#[derive(Debug)]
pub struct Http2Server {
    pub url: String,
    _runtime: Runtime,
}

impl Http2Server {
    pub fn start(way: Http2) -> Self {
        let runtime = Runtime::new().unwrap();
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let url = format!("http://{}/", listener.local_addr().unwrap());
        runtime.spawn(async move {
            while let Ok((socket, _)) = listener.accept().await {
                tokio::spawn(serve(socket, way));
            }
        });
        Self {
            url,
            _runtime: runtime,
        }
    }
}

async fn serve(socket: TcpStream, way: Http2) -> Result<(), h2::Error> {
    let mut connection = h2::server::handshake(socket).await?;
    let mut stalled = Vec::new();
    while let Some((request, mut respond)) = connection.accept().await.transpose()? {
        match way {
            Http2::Stalls => stalled.push((request, respond)),
            Http2::ResetsBeforeTheHead(reason) => respond.send_reset(reason.into()),
            Http2::ResetsInTheBody(reason) => {
                let mut body = respond.send_response(http::Response::new(()), false)?;
                body.send_data("[1,".into(), false)?;
                tokio::spawn(async move {
                    // A reset at once would discard the head, which is still queued.
                    tokio::time::sleep(Duration::from_millis(60)).await;
                    body.send_reset(reason.into());
                });
            }
            Http2::GoesAway => connection.abrupt_shutdown(Reason::ENHANCE_YOUR_CALM),
            Http2::Disconnects => break,
        }
    }
    Ok(())
}
