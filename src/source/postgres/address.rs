//! A PostgreSQL URL, and the connections made to it. No message made here holds the password.

use std::error::Error;
use std::sync::mpsc;
use std::time::Duration;

use percent_encoding::percent_decode_str;
use postgres::config::{Host, SslMode};
use postgres::error::SqlState;
use postgres::{Client, Config};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::tls::{self, Trust};
use crate::source::SourceError;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// How long a server may be silent before its machine is asked whether it is still there.
const KEEPALIVE: Duration = Duration::from_secs(20);
const EXAMPLE: &str = "write it like `postgres://user@host:5432/database`, with the password in PGPASSWORD";

#[derive(Clone)]
pub struct Address {
    config: Config,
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
        let invalid = |why: &str| SourceError::new(format!("this is not a PostgreSQL URL: {why}"));
        let Some((scheme, rest)) = url.split_once("://").filter(|_| is_url(url)) else {
            return Err(invalid("it does not start with `postgres://`").with_help(EXAMPLE));
        };
        let (login, rest) = rest.split_once('@').map_or((None, rest), |(login, rest)| (Some(login), rest));
        if rest.contains('@') || login.is_some_and(|login| login.contains("password=")) {
            return Err(invalid("it has an `@` that does not end the login").with_help("write that one as %40"));
        }
        let (place, query) = rest.split_once('?').unwrap_or((rest, ""));
        let settings = || query.split('&').filter(|setting| !setting.is_empty());
        let rebuilt = |login: Option<&str>, left_out: &[&str]| {
            let kept: Vec<&str> = settings().filter(|one| !left_out.iter().any(|name| one.starts_with(name))).collect();
            let login = login.map(|login| format!("{login}@"));
            let mark = if kept.is_empty() { "" } else { "?" };
            format!("{scheme}://{}{place}{mark}{}", login.unwrap_or_default(), kept.join("&"))
        };
        let setting = |prefix: &str, variable: &str| {
            let given = settings().rev().find_map(|one| one.strip_prefix(prefix));
            given.map(|text| percent_decode_str(text).decode_utf8_lossy().into_owned()).or_else(|| from_env(variable))
        };

        let mut config: Config = rebuilt(login, &["sslmode=", "sslrootcert="])
            .parse()
            .map_err(|error| invalid(&causes(&error)).with_help(EXAMPLE))?;
        let roots = setting("sslrootcert=", "PGSSLROOTCERT");
        let (mode, trust) = ssl_mode(setting("sslmode=", "PGSSLMODE").as_deref(), roots.is_some())?;
        config.ssl_mode(mode);
        fill_defaults(&mut config);
        let public = rebuilt(login.and_then(|login| login.split(':').next()), &["password="]);
        Ok(Address { shown: shown(&config), tls: tls::connector(trust, roots.as_deref())?, public, config })
    }

    pub fn connect(&self) -> Result<Client, SourceError> {
        let refused = |cause: &str| SourceError::new(format!("cannot connect to {}: {cause}", self.shown));
        // The driver's own timeout covers only the socket, not a server that accepts and then says nothing.
        let each = self.config.get_connect_timeout().copied().unwrap_or(CONNECT_TIMEOUT);
        let patience = each.saturating_mul(self.config.get_hosts().len().max(1) as u32);
        let config = self.config.clone();
        let tls = self.tls.clone();
        let (sender, receiver) = mpsc::channel();
        let attempt = std::thread::Builder::new().spawn(move || _ = sender.send(config.connect(tls)));
        attempt.map_err(|error| refused(&error.to_string()))?;
        let Ok(outcome) = receiver.recv_timeout(patience) else {
            let error = refused(&format!("it did not answer within {} s", patience.as_secs()));
            return Err(error.with_help("check the host and the port, or add `?connect_timeout=SECONDS` to the URL"));
        };
        outcome.map_err(|error| {
            let cause = causes(&error);
            let help = match error.code() {
                Some(&SqlState::INVALID_PASSWORD) => "check the user and the password, in the URL or in PGPASSWORD",
                Some(_) => return refused(&cause),
                None if cause.contains("password") => "give the password in PGPASSWORD, or in the URL",
                None if cause.contains("TLS") => "check `sslmode` and `sslrootcert` in the URL",
                None => "check the host and the port, and that the server is running",
            };
            refused(&cause).with_help(help)
        })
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

fn from_env(variable: &str) -> Option<String> {
    std::env::var(variable).ok().filter(|value| !value.is_empty())
}

/// The modes mean what they do for `psql`.
fn ssl_mode(mode: Option<&str>, has_roots: bool) -> Result<(SslMode, Trust), SourceError> {
    Ok(match mode.unwrap_or("prefer") {
        "disable" => (SslMode::Disable, Trust::Anyone),
        "allow" | "prefer" => (SslMode::Prefer, Trust::Anyone),
        "require" if !has_roots => (SslMode::Require, Trust::Anyone),
        "require" | "verify-ca" => (SslMode::Require, Trust::Signed),
        "verify-full" => (SslMode::Require, Trust::SignedForHost),
        other => {
            return Err(SourceError::new(format!("`sslmode` cannot be `{other}`"))
                .with_help("give disable, allow, prefer, require, verify-ca or verify-full"));
        }
    })
}

fn fill_defaults(config: &mut Config) {
    if config.get_hosts().is_empty() && config.get_hostaddrs().is_empty() {
        config.host(&from_env("PGHOST").unwrap_or_else(|| "localhost".to_string()));
    }
    if config.get_user().is_none()
        && let Some(user) = from_env("PGUSER")
    {
        config.user(&user);
    }
    if config.get_password().is_none()
        && let Some(password) = from_env("PGPASSWORD")
    {
        config.password(password);
    }
    if config.get_connect_timeout().is_none() {
        config.connect_timeout(CONNECT_TIMEOUT);
    }
    if config.get_application_name().is_none() {
        config.application_name("treeq");
    }
    if config.get_keepalives_interval().is_none() {
        config.keepalives_idle(KEEPALIVE).keepalives_interval(KEEPALIVE / 4).keepalives_retries(4);
    }
}

fn shown(config: &Config) -> String {
    let host = match config.get_hosts().first() {
        Some(Host::Tcp(name)) => name.clone(),
        #[cfg(unix)]
        Some(Host::Unix(folder)) => folder.display().to_string(),
        None => config.get_hostaddrs().first().map(ToString::to_string).unwrap_or_default(),
    };
    let port = config.get_ports().first().copied().unwrap_or(5432);
    format!("PostgreSQL at {host}:{port}/{}", config.get_dbname().or(config.get_user()).unwrap_or_default())
}

fn causes(error: &postgres::Error) -> String {
    if let Some(reported) = error.as_db_error() {
        return [reported.message()].into_iter().chain(reported.detail()).collect::<Vec<_>>().join(". ");
    }
    let chain = std::iter::successors(Some(error as &dyn Error), |error| (*error).source());
    chain.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}
