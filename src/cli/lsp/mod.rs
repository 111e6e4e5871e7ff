//! `treeq lsp`: the language server.

mod document;
mod position;
mod server;
mod uri;

use std::time::Instant;

use lsp_server::{Connection, Message};

use super::Failure;
use crate::base::diagnostic::{Code, Diagnostic};
use server::Server;

/// Serve an editor through the Language Server Protocol, on standard input and output
#[derive(clap::Args)]
pub struct Args {
    /// Some editors always pass this
    #[arg(long = "stdio", hide = true)]
    _stdio: bool,
}

/// How the exchange with a client ended. The protocol allows exit status 0 only for the first.
enum Ending {
    ExitAfterShutdown,
    ExitWithoutShutdown,
    InputClosed,
}

pub fn run(_: Args) -> Result<(), Failure> {
    crate::source::reserve_standard_input("lsp");
    let (connection, threads) = Connection::stdio();
    let ending = serve(&connection)?;
    // The writing thread ends once the connection is gone and its last message is written.
    drop(connection);
    threads.join().map_err(|error| stopped(&error.to_string()))?;
    match ending {
        Ending::ExitAfterShutdown => Ok(()),
        Ending::ExitWithoutShutdown => Err(stopped("its client sent `exit` without `shutdown`")),
        Ending::InputClosed => Err(stopped("its client left without sending `exit`")),
    }
}

fn serve(connection: &Connection) -> Result<Ending, Failure> {
    let mut server = Server::new();
    loop {
        let received = match server.next_check() {
            Some(deadline) => connection.receiver.recv_deadline(deadline),
            None => connection.receiver.recv().map_err(Into::into),
        };
        let reply = match received {
            Ok(Message::Request(request)) => Some(server.respond(request)),
            Ok(Message::Notification(notification)) if server::is_exit(&notification) => {
                return Ok(if server.is_shut_down() { Ending::ExitAfterShutdown } else { Ending::ExitWithoutShutdown });
            }
            Ok(Message::Notification(notification)) => server.notify(notification),
            // The server sends no requests.
            Ok(Message::Response(_)) => None,
            Err(error) if error.is_timeout() => server.check_due_document(Instant::now()),
            Err(_) => return Ok(Ending::InputClosed),
        };
        if let Some(reply) = reply {
            connection.sender.send(reply).map_err(|_| stopped("its client no longer reads its output"))?;
        }
    }
}

fn stopped(reason: &str) -> Failure {
    Diagnostic::error(Code::Io, format!("the language server stopped: {reason}")).into()
}
