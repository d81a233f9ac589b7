//! A process without file descriptors. A binary of its own, since the limit is the whole process's.

#![cfg(target_os = "linux")]

use rustix::process::{Resource, getrlimit, setrlimit};
use whackamole::policy;
use whackamole_tests::{Reply, Server, blocking_client, client_builder};

#[test]
fn running_out_of_file_descriptors_is_raised() {
    let (server, client) = (Server::replying([Reply::status(200)]), blocking_client());
    let by_name = server.url().replace("127.0.0.1", "localhost");
    // A job that runs out has resolved names before.
    client.get(&by_name).send().unwrap();
    let proxy = reqwest::Proxy::all(server.url().replace("http", "socks5")).unwrap();
    let socks = reqwest::blocking::ClientBuilder::from(client_builder().proxy(proxy));
    let socks = socks.build().unwrap();
    let mut limit = getrlimit(Resource::Nofile);
    let before = limit;
    limit.current = Some(0);

    setrlimit(Resource::Nofile, limit).unwrap();
    let results = [
        (&client, server.url()),
        (&client, by_name),
        (&socks, server.url()),
    ]
    .map(|(client, url)| client.get(url).send());
    setrlimit(Resource::Nofile, before).unwrap();

    for result in results {
        let shown = format!("{result:?}");
        assert!(policy!(raise = [401]).apply(result).is_err(), "{shown}");
    }
}
