//! An nginx on loopback. It serves a small JSON file, freely and under a rate limit, and a `/heavy` one.

use std::fs;
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::process::{Child, Command};
use std::time::Duration;

use tempfile::TempDir;

/// Requests a second at `/limited` and `/silent`, and also the burst that `/limited` allows.
pub const RATE: u32 = 2000;
/// The burst at `/silent`, which refuses with no header.
pub const SILENT_BURST: u32 = 200;
const HEAVY_BYTES: usize = 40_000;

#[derive(Debug)]
pub struct Nginx {
    address: SocketAddr,
    process: Child,
    _dir: TempDir,
}

impl Nginx {
    pub fn start() -> Self {
        let dir = tempfile::tempdir().unwrap();
        let address = TcpListener::bind("127.0.0.1:0")
            .unwrap()
            .local_addr()
            .unwrap();
        let config = format!(
            "daemon off; master_process off; pid nginx.pid; error_log stderr crit;
            events {{ worker_connections 1024; }}
            http {{
                client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .;
                uwsgi_temp_path .; scgi_temp_path .;
                access_log off; keepalive_requests 10000000; open_file_cache max=10;
                limit_req_zone $server_port zone=all:1m rate={RATE}r/s;
                server {{
                    listen {address}; root .;
                    location = /limited {{
                        limit_req zone=all burst={RATE} nodelay; limit_req_status 429;
                        error_page 429 @refused;
                    }}
                    location = /silent {{
                        limit_req zone=all burst={SILENT_BURST} nodelay; limit_req_status 429;
                    }}
                    location @refused {{ add_header Retry-After 1 always; return 429; }}
                }}
            }}"
        );
        fs::write(dir.path().join("nginx.conf"), config).unwrap();
        for name in ["free", "limited", "silent"] {
            fs::write(dir.path().join(name), "7").unwrap();
        }
        let record =
            r#"{"id":12345,"name":"file-12345.txt","tags":["a","b"],"size":1.5,"shared":false}"#;
        let records = vec![record; HEAVY_BYTES / record.len()].join(",");
        fs::write(dir.path().join("heavy"), format!("[{records}]")).unwrap();
        let mut command = Command::new("nginx");
        command
            .arg("-p")
            .arg(dir.path())
            .args(["-c", "nginx.conf", "-e", "stderr"]);
        let process = command
            .spawn()
            .expect("this benchmark needs nginx on the PATH");
        let nginx = Self {
            address,
            process,
            _dir: dir,
        };
        let is_up = (0..500).any(|_| {
            std::thread::sleep(Duration::from_millis(10));
            TcpStream::connect(address).is_ok()
        });
        assert!(is_up, "nginx did not start");
        nginx
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://{}/{path}", self.address)
    }
}

impl Drop for Nginx {
    fn drop(&mut self) {
        drop(self.process.kill());
        drop(self.process.wait());
    }
}
