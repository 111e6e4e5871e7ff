//! The settings of a connection, from where libpq takes them: the URL, then a service's entry, then the environment.

use std::collections::BTreeMap;
use std::path::PathBuf;

use percent_encoding::percent_decode_str;

use crate::source::SourceError;

pub const EXAMPLE: &str = "write it like `postgres://user@host:5432/database`, with the password in PGPASSWORD";

const VARIABLES: [(&str, &str); 18] = [
    ("host", "PGHOST"),
    ("hostaddr", "PGHOSTADDR"),
    ("port", "PGPORT"),
    ("dbname", "PGDATABASE"),
    ("user", "PGUSER"),
    ("password", "PGPASSWORD"),
    ("passfile", "PGPASSFILE"),
    ("options", "PGOPTIONS"),
    ("application_name", "PGAPPNAME"),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("sslmode", "PGSSLMODE"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslnegotiation", "PGSSLNEGOTIATION"),
    ("channel_binding", "PGCHANNELBINDING"),
    ("target_session_attrs", "PGTARGETSESSIONATTRS"),
    ("load_balance_hosts", "PGLOADBALANCEHOSTS"),
    ("gssencmode", "PGGSSENCMODE"),
    ("sslcrl", "PGSSLCRL"),
];
const SECRETS: [&str; 2] = ["password", "sslpassword"];

pub struct Settings {
    pub values: BTreeMap<String, String>,
    /// The URL as it was given, less the password.
    pub public: String,
}

pub fn invalid(why: &str) -> SourceError {
    SourceError::new(format!("this is not a PostgreSQL URL: {why}"))
}

fn decoded(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}

/// A file of libpq's own: `unix` is its path in the home folder, and `windows` its name among the application data.
pub fn user_file(unix: &str, windows: &str) -> Option<PathBuf> {
    if cfg!(windows) {
        return Some(PathBuf::from(std::env::var_os("APPDATA")?).join("postgresql").join(windows));
    }
    Some(std::env::home_dir()?.join(unix))
}

impl Settings {
    pub fn of(url: &str, variable: &dyn Fn(&str) -> Option<String>) -> Result<Settings, SourceError> {
        let Some((scheme, rest)) = url.split_once("://").filter(|_| super::is_url(url)) else {
            return Err(invalid("it does not start with `postgres://`").with_help(EXAMPLE));
        };
        // An `@` in a parameter's value ends no login.
        let is_login = |text: &str| text.split_once('?').is_none_or(|(_, query)| !query.contains('='));
        let (login, rest) = rest
            .split_once('@')
            .filter(|(login, _)| is_login(login))
            .map_or((None, rest), |(login, rest)| (Some(login), rest));
        let (place, query) = rest.split_once('?').unwrap_or((rest, ""));
        if place.contains('@') {
            return Err(invalid("it has an `@` that does not end the login").with_help("write that one as %40"));
        }
        // Such a password would be taken for a part of some other setting, which messages show.
        let is_secret = |setting: &&str| SECRETS.contains(&&*decoded(setting.split('=').next().unwrap_or_default()));
        let mut public = query.split('&').filter(|setting| !is_secret(setting)).chain([place]);
        if public.any(|text| decoded(text).to_lowercase().contains("password=")) {
            return Err(invalid("its password is no parameter of its own")
                .with_help("start the parameters with `?`, and join them with `&`"));
        }
        let mut values = BTreeMap::new();
        let (user, password) = login.map(|login| login.split_once(':').unwrap_or((login, ""))).unwrap_or_default();
        let (servers, database) = place.split_once('/').unwrap_or((place, ""));
        let (hosts, ports): (Vec<&str>, Vec<&str>) = servers.split(',').map(host_and_port).unzip();
        if ports.iter().any(|port| !port.bytes().all(|byte| byte.is_ascii_digit())) {
            return Err(invalid("its port is not a number").with_help("in a password, write `?` as %3F and `/` as %2F"));
        }
        for (name, text) in [
            ("user", user),
            ("password", password),
            ("host", &hosts.join(",")),
            ("port", &ports.join(",")),
            ("dbname", database),
        ] {
            if !text.trim_matches(',').is_empty() {
                values.insert(name.to_string(), decoded(text));
            }
        }
        let mut shown = Vec::new();
        for setting in query.split('&').filter(|setting| !setting.is_empty()) {
            let (name, value) =
                setting.split_once('=').ok_or_else(|| invalid("a parameter has no `=`").with_help(EXAMPLE))?;
            shown.extend((!SECRETS.contains(&&*decoded(name))).then_some(setting));
            values.insert(decoded(name), decoded(value));
        }
        if let Some(service) = values.remove("service").or_else(|| variable("PGSERVICE")) {
            for (name, value) in service_entry(&service, variable)? {
                values.entry(name).or_insert(value);
            }
        }
        for (name, value) in VARIABLES.into_iter().filter_map(|(name, source)| Some((name, variable(source)?))) {
            values.entry(name.to_string()).or_insert(value);
        }
        values.retain(|_, value| !value.is_empty());
        let login = login.map(|_| format!("{user}@")).unwrap_or_default();
        let mark = if shown.is_empty() { "" } else { "?" };
        Ok(Settings { values, public: format!("{scheme}://{login}{place}{mark}{}", shown.join("&")) })
    }
}

/// An address of IPv6 stands in square brackets.
fn host_and_port(server: &str) -> (&str, &str) {
    match server.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
        Some((host, port)) => (host, port.trim_start_matches(':')),
        None => server.split_once(':').unwrap_or((server, "")),
    }
}

fn service_entry(
    service: &str,
    variable: &dyn Fn(&str) -> Option<String>,
) -> Result<Vec<(String, String)>, SourceError> {
    let own =
        variable("PGSERVICEFILE").map(PathBuf::from).or_else(|| user_file(".pg_service.conf", ".pg_service.conf"));
    let shared = variable("PGSYSCONFDIR").map(|folder| PathBuf::from(folder).join("pg_service.conf"));
    let heading = format!("[{service}]");
    for text in own.into_iter().chain(shared).filter_map(|path| std::fs::read_to_string(path).ok()) {
        let mut lines =
            text.lines().map(str::trim).filter(|line| !line.starts_with('#')).skip_while(|line| *line != heading);
        if lines.next().is_some() {
            let pairs = lines.take_while(|line| !line.starts_with('[')).filter_map(|line| line.split_once('='));
            return Ok(pairs.map(|(name, value)| (name.trim().into(), value.trim().into())).collect());
        }
    }
    Err(SourceError::new(format!("no service file defines the PostgreSQL service `{service}`"))
        .with_help("add it to ~/.pg_service.conf, or set PGSERVICEFILE"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(url: &str, environment: &[(&str, &str)]) -> (String, String) {
        let variable =
            |name: &str| environment.iter().find(|(known, _)| *known == name).map(|(_, value)| value.to_string());
        let Settings { values, public } = Settings::of(url, &variable).unwrap();
        (values.iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join(" "), public)
    }

    #[test]
    fn the_url_wins_over_the_environment() {
        let environment = [("PGPORT", "6000"), ("PGDATABASE", "shop"), ("PGUSER", "bob")];
        assert_eq!(read("postgres://ann@db", &environment).0, "dbname=shop host=db port=6000 user=ann");
        assert_eq!(read("postgres://[::1]:7,b/x?user=cy", &environment).0, "dbname=x host=::1,b port=7, user=cy");
    }

    #[test]
    fn an_at_sign_in_a_parameter_ends_no_login_and_no_password_is_shown() {
        let (values, public) = read("postgres://db/x?user=ann@corp&pass%77ord=p@ss", &[]);
        assert_eq!(values, "dbname=x host=db password=p@ss user=ann@corp");
        assert_eq!(public, "postgres://db/x?user=ann@corp");
        for url in ["postgres://db/x&password=secret", "postgres://db/x?sslmode=require;password=secret"] {
            assert!(Settings::of(url, &|_| None).is_err_and(|error| !format!("{error:?}").contains("secret")));
        }
        assert_eq!(read("postgres://ann:a/b?c@db?options=-c%20a=1", &[]).1, "postgres://ann@db?options=-c%20a=1");
    }
}
