//! A raw TCP server on loopback, which can misbehave in ways that no HTTP library allows.

use std::fmt::Write as _;
use std::io::{self, BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::thread;
use std::time::{Duration, Instant};

use crate::PATIENCE;

#[derive(Clone, Debug)]
pub struct Reply {
    bytes: Vec<u8>,
    then: Then,
}

/// What follows a reply's bytes.
#[derive(Clone, Copy, Debug)]
pub enum Then {
    Close,
    Reset,
    /// The next request on this connection.
    KeepAlive,
    /// Silence, until the client hangs up.
    Stall,
    /// More bytes without end: this many, with this pause between.
    Repeat(usize, Duration),
}

impl Reply {
    pub fn raw(bytes: impl Into<Vec<u8>>) -> Self {
        Self {
            bytes: bytes.into(),
            then: Then::Close,
        }
    }

    /// A response whose length is whatever `headers` say it is.
    pub fn open_ended(code: u16, headers: &[(&str, &str)], body: impl AsRef<[u8]>) -> Self {
        let mut head = format!("HTTP/1.1 {code} X\r\nconnection: close\r\n");
        for (name, value) in headers {
            write!(head, "{name}: {value}\r\n").unwrap();
        }
        Self::raw([head.as_bytes(), b"\r\n", body.as_ref()].concat())
    }

    pub fn whole(code: u16, headers: &[(&str, &str)], body: impl AsRef<[u8]>) -> Self {
        let len = body.as_ref().len().to_string();
        Self::open_ended(code, &[headers, &[("content-length", &len)]].concat(), body)
    }

    /// A whole response, whose body is the JSON `7`.
    pub fn status(code: u16) -> Self {
        Self::whole(code, &[], "7")
    }

    /// A response that promises more than the `[1,` that it sends.
    pub fn cut(code: u16) -> Self {
        Self::open_ended(code, &[("content-length", "100")], "[1,")
    }

    #[must_use]
    pub fn then(self, then: Then) -> Self {
        Self { then, ..self }
    }

    fn send(&self, mut stream: &TcpStream) -> io::Result<()> {
        stream.write_all(&self.bytes)?;
        match self.then {
            Then::Close | Then::KeepAlive => {}
            Then::Reset => socket2::SockRef::from(stream).set_linger(Some(Duration::ZERO))?,
            Then::Stall => drop(io::copy(&mut stream, &mut io::sink())?),
            Then::Repeat(len, pause) => {
                let start = Instant::now();
                while start.elapsed() < PATIENCE {
                    stream.write_all(&vec![b'x'; len])?;
                    thread::sleep(pause);
                }
            }
        }
        Ok(())
    }
}

/// Stops when it is dropped.
#[derive(Debug)]
pub struct Server {
    address: SocketAddr,
    requests: Arc<AtomicUsize>,
    stopped: Arc<AtomicBool>,
}

impl Server {
    /// Sends `replies` in turn, and then the last one again and again.
    pub fn replying(replies: impl IntoIterator<Item = Reply>) -> Self {
        let replies: Vec<_> = replies.into_iter().collect();
        Self::with(move |nth, _| replies[nth.min(replies.len() - 1)].clone())
    }

    /// `reply` gets each request's number, from 0, and its head.
    pub fn with(reply: impl Fn(usize, &str) -> Reply + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self {
            address: listener.local_addr().unwrap(),
            requests: Arc::default(),
            stopped: Arc::default(),
        };
        let (requests, stopped) = (server.requests.clone(), server.stopped.clone());
        let serve = Arc::new(move |stream: TcpStream| {
            stream.set_read_timeout(Some(2 * PATIENCE))?;
            loop {
                let head = read_head(&stream)?;
                let reply = reply(requests.fetch_add(1, SeqCst), &head);
                reply.send(&stream)?;
                if !matches!(reply.then, Then::KeepAlive) {
                    return io::Result::Ok(());
                }
            }
        });
        thread::spawn(move || {
            for stream in listener.incoming().take_while(|_| !stopped.load(SeqCst)) {
                let serve = serve.clone();
                thread::spawn(move || serve(stream?));
            }
        });
        server
    }

    pub fn url(&self) -> String {
        format!("http://{}/", self.address)
    }

    pub fn requests(&self) -> usize {
        self.requests.load(SeqCst)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stopped.store(true, SeqCst);
        // Wakes the thread that is waiting to accept.
        drop(TcpStream::connect(self.address));
    }
}

fn read_head(stream: &TcpStream) -> io::Result<String> {
    const TLS_HANDSHAKE: u8 = 0x16;

    let mut reader = BufReader::new(stream);
    let mut head = String::new();
    if reader.fill_buf()?.first() != Some(&TLS_HANDSHAKE) {
        while !head.ends_with("\r\n\r\n") {
            if reader.read_line(&mut head)? == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
        }
    }
    Ok(head)
}

/// A loopback port that refuses connections, and that no other test can take meanwhile.
#[derive(Debug)]
pub struct ClosedPort(socket2::Socket);

impl ClosedPort {
    pub fn reserve() -> Self {
        let socket =
            socket2::Socket::new(socket2::Domain::IPV4, socket2::Type::STREAM, None).unwrap();
        socket
            .bind(&SocketAddr::from(([127, 0, 0, 1], 0)).into())
            .unwrap();
        Self(socket)
    }

    pub fn url(&self) -> String {
        format!(
            "http://{}/",
            self.0.local_addr().unwrap().as_socket().unwrap()
        )
    }
}
