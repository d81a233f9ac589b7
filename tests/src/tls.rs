//! A TLS server on loopback, whose certificate names `localhost` and is signed by itself.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::sync::Arc;
use std::thread;

use rustls::crypto::aws_lc_rs::default_provider;
use rustls::pki_types::PrivatePkcs8KeyDer;
use rustls::server::WebPkiClientVerifier;
use rustls::{RootCertStore, ServerConfig, ServerConnection, StreamOwned};

#[derive(Debug)]
pub struct TlsServer {
    pub port: u16,
    /// In DER.
    pub certificate: Vec<u8>,
}

/// With its certificate, in DER.
pub(crate) fn server_config(is_expired: bool, checks_clients: bool) -> (ServerConfig, Vec<u8>) {
    let key = rcgen::KeyPair::generate().unwrap();
    let mut parameters = rcgen::CertificateParams::new(["localhost".to_owned()]).unwrap();
    if is_expired {
        parameters.not_after = rcgen::date_time_ymd(2001, 1, 1);
    }
    let certificate = parameters.self_signed(&key).unwrap().der().clone();
    let key = PrivatePkcs8KeyDer::from(key.serialize_der()).into();
    let provider = Arc::new(default_provider());
    let clients = if checks_clients {
        let mut roots = RootCertStore::empty();
        roots.add(certificate.clone()).unwrap();
        let verifier = WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone());
        verifier.build().unwrap()
    } else {
        WebPkiClientVerifier::no_client_auth()
    };
    let config = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_client_cert_verifier(clients)
        .with_single_cert(vec![certificate.clone()], key);
    (config.unwrap(), certificate.to_vec())
}

impl TlsServer {
    /// It serves this many connections, and then stops.
    pub fn start(connections: usize, is_expired: bool) -> Self {
        Self::serve(connections, server_config(is_expired, false))
    }

    pub fn wanting_a_client_certificate(connections: usize) -> Self {
        Self::serve(connections, server_config(false, true))
    }

    fn serve(connections: usize, (config, certificate): (ServerConfig, Vec<u8>)) -> Self {
        let config = Arc::new(config);
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let port = listener.local_addr().unwrap().port();
        thread::spawn(move || {
            for socket in listener.incoming().take(connections) {
                let connection = ServerConnection::new(config.clone()).unwrap();
                let mut stream = StreamOwned::new(connection, socket.unwrap());
                if stream.read(&mut [0; 4096]).is_ok() {
                    drop(stream.write_all(b"HTTP/1.1 204 X\r\nconnection: close\r\n\r\n"));
                }
            }
        });
        Self { port, certificate }
    }
}
