//! A PostgreSQL URL, and the connections made to it. No message made here holds the password.

use std::collections::BTreeMap;
use std::error::Error;
use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::Duration;

use postgres::config::SslMode;
use postgres::error::SqlState;
use postgres::{Client, Config};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::password_file::password_in;
use super::settings::{EXAMPLE, Settings, invalid, user_file};
use super::tls::{self, Trust};
use crate::source::SourceError;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// How long a server may be silent before its machine is asked whether it is still there.
const KEEPALIVE: Duration = Duration::from_secs(20);
const DEFAULT_PORT: &str = "5432";
/// Where systems keep the server's socket.
const SOCKET_FOLDERS: [&str; 2] = ["/var/run/postgresql", "/tmp"];
/// The driver takes these as libpq does.
const PASSED_ON: [&str; 14] = [
    "user",
    "password",
    "dbname",
    "options",
    "application_name",
    "connect_timeout",
    "tcp_user_timeout",
    "keepalives",
    "keepalives_idle",
    "keepalives_interval",
    "keepalives_retries",
    "target_session_attrs",
    "channel_binding",
    "sslnegotiation",
];
/// These change nothing that treeq reads. It always asks for UTF-8.
const HARMLESS: [&str; 8] = [
    "client_encoding",
    "sslcompression",
    "sslsni",
    "krbsrvname",
    "gsslib",
    "gssdelegation",
    "load_balance_hosts",
    "min_protocol_version",
];

#[derive(Clone)]
pub struct Address {
    /// One for each host, in the order in which they are tried.
    servers: Vec<Config>,
    /// The second is tried if a server refuses the first.
    modes: &'static [SslMode],
    tls: MakeRustlsConnect,
    /// The URL as it was given, less the password.
    pub public: String,
    /// The server and the database, for messages.
    pub shown: String,
}

pub fn is_url(text: &str) -> bool {
    text.starts_with("postgres://") || text.starts_with("postgresql://")
}

impl Address {
    pub fn parse(url: &str) -> Result<Address, SourceError> {
        let Settings { mut values, public } =
            Settings::of(url, &|name| std::env::var(name).ok().filter(|value| !value.is_empty()))?;
        let (modes, tls) = encryption(&mut values)?;
        let mut list = |name: &str| -> Vec<String> {
            values.remove(name).map(|text| text.split(',').map(String::from).collect()).unwrap_or_default()
        };
        let (hosts, addresses, ports) = (list("host"), list("hostaddr"), list("port"));
        let passwords = values.remove("passfile").map(PathBuf::from).or_else(|| user_file(".pgpass", "pgpass.conf"));
        let common = common_config(values)?;
        let user = common.get_user().unwrap_or_default();
        let database = common.get_dbname().unwrap_or(user);
        let (mut servers, mut shown) = (Vec::new(), None);
        for index in 0..hosts.len().max(addresses.len()).max(1) {
            let given = |list: &'_ [String]| list.get(index).filter(|text| !text.is_empty()).cloned();
            let port =
                given(&ports).or(ports.first().filter(|_| ports.len() == 1).cloned()).unwrap_or(DEFAULT_PORT.into());
            let socket =
                SOCKET_FOLDERS.into_iter().find(|folder| Path::new(folder).join(format!(".s.PGSQL.{port}")).exists());
            let host =
                given(&hosts).or_else(|| given(&addresses)).unwrap_or_else(|| socket.unwrap_or("localhost").into());
            let mut server = common.clone();
            server
                .host(&host)
                .port(port.parse().map_err(|_| invalid("its port is not a number up to 65535").with_help(EXAMPLE))?);
            if let Some(address) = given(&addresses) {
                server.hostaddr(address.parse().map_err(|_| invalid("`hostaddr` is not a numeric address"))?);
            }
            let listed_as = if SOCKET_FOLDERS.contains(&&*host) { "localhost" } else { &host };
            let stored = passwords.as_deref().and_then(|path| password_in(path, [listed_as, &port, database, user]));
            if let (None, Some(password)) = (common.get_password(), stored) {
                server.password(password);
            }
            shown.get_or_insert(format!("PostgreSQL at {host}:{port}/{database}"));
            servers.push(server);
        }
        Ok(Address { servers, modes, tls, public, shown: shown.unwrap_or_default() })
    }

    /// The error is that of the first attempt.
    pub fn connect(&self) -> Result<Client, SourceError> {
        let mut first_error = None;
        for server in &self.servers {
            // A socket on this machine is never encrypted.
            let is_socket = !matches!(server.get_hosts(), [postgres::config::Host::Tcp(_)]);
            for mode in if is_socket { &[SslMode::Disable] } else { self.modes } {
                let outcome = self.attempt(server.clone().ssl_mode(*mode).clone());
                let has_answered = outcome.is_ok();
                match outcome.and_then(|answer| answer.map_err(|error| self.refusal(&error))) {
                    Ok(client) => return Ok(client),
                    Err(error) => _ = first_error.get_or_insert(error),
                }
                if !has_answered {
                    break;
                }
            }
        }
        Err(first_error.expect("there is a server"))
    }

    /// The driver's own timeout covers only the socket, not a server that accepts and then says nothing.
    fn attempt(&self, config: Config) -> Result<Result<Client, postgres::Error>, SourceError> {
        let patience = config.get_connect_timeout().copied().unwrap_or(CONNECT_TIMEOUT);
        let tls = self.tls.clone();
        let (sender, receiver) = mpsc::channel();
        let attempt = std::thread::Builder::new().spawn(move || _ = sender.send(config.connect(tls)));
        attempt.map_err(|error| self.refused(&error.to_string()))?;
        receiver.recv_timeout(patience).map_err(|_| {
            self.refused(&format!("it did not answer within {} s", patience.as_secs()))
                .with_help("check the host and the port, or add `?connect_timeout=SECONDS` to the URL")
        })
    }

    fn refused(&self, cause: &str) -> SourceError {
        SourceError::new(format!("cannot connect to {}: {cause}", self.shown))
    }

    fn refusal(&self, error: &postgres::Error) -> SourceError {
        let cause = causes(error);
        let help = match error.code() {
            Some(&SqlState::INVALID_PASSWORD) => "check the user and the password, in the URL or in PGPASSWORD",
            Some(_) => return self.refused(&cause),
            None if cause.contains("password") => {
                "give the password in PGPASSWORD, in the URL, or in a ~/.pgpass that only you can read"
            }
            None if cause.contains("TLS") => "check `sslmode` and `sslrootcert` in the URL",
            None => "check the host and the port, and that the server is running",
        };
        self.refused(&cause).with_help(help)
    }

    /// What went wrong on an open connection.
    pub fn failure(&self, error: &postgres::Error) -> SourceError {
        let is_fatal = error.as_db_error().is_some_and(|error| error.severity() == "FATAL");
        if is_fatal || error.is_closed() || error.source().is_some_and(<dyn Error>::is::<std::io::Error>) {
            let message = format!("the connection to {} was lost: {}", self.shown, causes(error));
            return SourceError::new(message).with_help("nothing was written; try again once the server is back");
        }
        SourceError::new(format!("{} reports: {}", self.shown, causes(error)))
    }
}

/// Takes out the settings of TLS. The modes mean what they do for `psql`.
fn encryption(values: &mut BTreeMap<String, String>) -> Result<(&'static [SslMode], MakeRustlsConnect), SourceError> {
    let usual_roots = || {
        user_file(".postgresql/root.crt", "root.crt")
            .filter(|path| path.exists())
            .map(|path| path.display().to_string())
    };
    let roots = values.remove("sslrootcert").or_else(usual_roots);
    let trusts_system = roots.as_deref() == Some("system");
    let is_required = [("ssl", "true"), ("requiressl", "1")]
        .map(|(name, yes)| values.remove(name).as_deref() == Some(yes))
        .contains(&true);
    let usual_mode = if trusts_system {
        "verify-full"
    } else if is_required {
        "require"
    } else {
        "prefer"
    };
    let mode = values.remove("sslmode").unwrap_or(usual_mode.into());
    if trusts_system && mode != "verify-full" {
        return Err(SourceError::new(format!("`sslrootcert=system` needs `sslmode=verify-full`, not `{mode}`"))
            .with_help("a public authority signs for anyone, so the host's name must be checked too"));
    }
    let if_roots =
        if roots.as_ref().is_some_and(|path| Path::new(path).exists()) { Trust::Signed } else { Trust::Anyone };
    let (modes, trust): (&[SslMode], _) = match &*mode {
        "disable" => (&[SslMode::Disable], Trust::Anyone),
        "allow" => (&[SslMode::Disable, SslMode::Require], if_roots),
        "prefer" => (&[SslMode::Prefer, SslMode::Disable], if_roots),
        "require" if roots.is_none() => (&[SslMode::Require], Trust::Anyone),
        "require" | "verify-ca" => (&[SslMode::Require], Trust::Signed),
        "verify-full" => (&[SslMode::Require], Trust::SignedForHost),
        other => {
            return Err(SourceError::new(format!("`sslmode` cannot be `{other}`"))
                .with_help("give disable, allow, prefer, require, verify-ca or verify-full"));
        }
    };
    Ok((modes, tls::connector(trust, roots.as_deref())?))
}

/// What all the hosts share. A setting that asks for something which treeq cannot do is an error.
fn common_config(mut values: BTreeMap<String, String>) -> Result<Config, SourceError> {
    let name = values.remove("fallback_application_name").unwrap_or("treeq".into());
    values.entry("application_name".into()).or_insert(name);
    values.entry("user".into()).or_insert_with(|| whoami::username().unwrap_or_default());
    if let Some(count) = values.remove("keepalives_count") {
        values.insert("keepalives_retries".into(), count);
    }
    let mut pairs = Vec::new();
    for (name, value) in &values {
        match (name.as_str(), value.as_str()) {
            ("target_session_attrs", "primary" | "standby" | "prefer-standby") => {
                pairs.extend(
                    (value != "prefer-standby")
                        .then(|| format!("{name}={}", if value == "primary" { "read-write" } else { "read-only" })),
                );
            }
            _ if PASSED_ON.contains(&&**name) => {
                pairs.push(format!("{name}='{}'", value.replace('\\', "\\\\").replace('\'', "\\'")))
            }
            _ if HARMLESS.contains(&&**name) => {}
            ("gssencmode" | "sslcertmode", "disable" | "prefer" | "allow")
            | ("ssl_min_protocol_version", "TLSv1" | "TLSv1.1" | "TLSv1.2") => {}
            // What stands where a name should may be the end of a password.
            _ if !name.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_') => {
                return Err(invalid("a parameter has no such name").with_help(EXAMPLE));
            }
            _ => {
                return Err(SourceError::new(format!("treeq cannot connect with the parameter `{name}`"))
                    .with_help("leave it out, or connect through a proxy that does what it asks"));
            }
        }
    }
    let mut config: Config = pairs.join(" ").parse().map_err(|error| invalid(&causes(&error)).with_help(EXAMPLE))?;
    if config.get_connect_timeout().is_none() {
        config.connect_timeout(CONNECT_TIMEOUT);
    }
    if config.get_keepalives_interval().is_none() {
        config.keepalives_idle(KEEPALIVE).keepalives_interval(KEEPALIVE / 4).keepalives_retries(4);
    }
    Ok(config)
}

fn causes(error: &postgres::Error) -> String {
    if let Some(reported) = error.as_db_error() {
        return [reported.message()].into_iter().chain(reported.detail()).collect::<Vec<_>>().join(". ");
    }
    let chain = std::iter::successors(Some(error as &dyn Error), |error| (*error).source());
    chain.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}
