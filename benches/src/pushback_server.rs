//! Puts a [`pushback::Api`] on a loopback socket. It stops when dropped.

use std::fmt::Write as _;
use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use pushback::{Api, Rule};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::{Builder, Runtime};

#[derive(Debug)]
struct State {
    api: Mutex<Api>,
    latency: Duration,
    first_request: OnceLock<Instant>,
    time_taken: Mutex<Duration>,
}

#[derive(Debug)]
pub struct PushbackServer {
    address: SocketAddr,
    state: Arc<State>,
    _runtime: Runtime,
}

impl PushbackServer {
    /// Every reply takes `latency`, a refusal too.
    pub fn start(rule: Rule, latency: Duration) -> Self {
        let runtime = Builder::new_multi_thread()
            .worker_threads(1)
            .enable_all()
            .build()
            .unwrap();
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let address = listener.local_addr().unwrap();
        let state = Arc::new(State {
            api: Mutex::new(Api::new(rule, 1)),
            latency,
            first_request: OnceLock::new(),
            time_taken: Mutex::default(),
        });
        let shared = state.clone();
        runtime.spawn(async move {
            while let Ok((socket, _)) = listener.accept().await {
                tokio::spawn(serve(socket, shared.clone()));
            }
        });
        Self {
            address,
            state,
            _runtime: runtime,
        }
    }

    pub fn url(&self) -> String {
        format!("http://{}/", self.address)
    }

    /// What a reply took on average, which the timer makes a little longer than was asked.
    pub fn latency(&self) -> Duration {
        *self.state.time_taken.lock().unwrap() / self.arrivals().len().try_into().unwrap()
    }

    /// When each request came, in seconds after the first.
    pub fn arrivals(&self) -> Vec<f64> {
        self.state.api.lock().unwrap().arrivals.clone()
    }
}

async fn serve(socket: TcpStream, state: Arc<State>) -> io::Result<()> {
    socket.set_nodelay(true)?;
    let mut socket = BufReader::new(socket);
    loop {
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            if socket.read_line(&mut head).await? == 0 {
                return Ok(());
            }
        }
        let id = head.split(['?', ' ']).nth(2).unwrap().parse().unwrap();
        let first_request = state.first_request.get_or_init(Instant::now);
        let now = first_request.elapsed();
        let answer =
            (state.api.lock().unwrap()).answer(id, now.as_secs_f64(), state.latency.as_secs_f64());
        tokio::time::sleep(state.latency).await;
        *state.time_taken.lock().unwrap() += first_request.elapsed().saturating_sub(now);
        if answer.status == 0 {
            return Ok(());
        }
        let mut reply = format!("HTTP/1.1 {} X\r\ncontent-length: 1\r\n", answer.status);
        for (name, value) in answer.headers {
            write!(reply, "{name}: {value}\r\n").unwrap();
        }
        socket.write_all((reply + "\r\n7").as_bytes()).await?;
    }
}
