//! The Modbus TCP server for a PLC or an HMI. It runs on the main thread and answers from the
//! board, so slots and `commands` follow a reload without a connection being closed.

mod connections;
mod heartbeat;
pub mod registers;
mod requests;
#[cfg(test)]
mod tests;

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use brakegate_config::Plan;
use brakegate_protocol::payload::Problem;
use tokio::net::TcpListener;
use tokio::task::JoinHandle;
use tracing::info;

use self::heartbeat::Heartbeat;
use self::requests::Responder;
use crate::board::Board;
use crate::gateway::{Commander, Context};
use crate::scan::ScanHandle;

/// At boot, the address may come up after the gateway.
const BIND_AGAIN_AFTER: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Server {
    running: Option<(SocketAddr, JoinHandle<()>)>,
}

impl Server {
    /// Starts, moves or stops it, as the plan says. A port that cannot be had is a problem on the
    /// board, and no error: the brakes must be supervised all the same.
    pub async fn follow(&mut self, plan: &Plan, context: &Context) {
        let listen = plan.modbus_server.as_ref().map(|server| server.listen);
        if listen != self.running.as_ref().map(|(listen, _)| *listen) {
            self.stop().await;
            context.board.set_problem(Problem::ModbusServerDown, None);
            self.running = listen.map(|at| (at, tokio::spawn(run(at, context.clone()))));
        }
    }

    /// Closes every connection, and returns once the port is free.
    pub async fn stop(&mut self) {
        if let Some((_, task)) = self.running.take() {
            task.abort();
            _ = task.await;
        }
    }
}

async fn run(listen: SocketAddr, Context { board, scan, commander, .. }: Context) {
    serve(bind(listen, &board).await, board, commander, scan).await;
}

/// The server with nothing of the gateway but a board, for the fuzzer, which plays the scan.
pub async fn serve_alone(listener: TcpListener, plan: Arc<Plan>, scan: ScanHandle) {
    let board = Arc::new(Board::before_first_scan(plan));
    let commander = Commander::new(scan.clone(), Arc::clone(&board), Vec::new());
    serve(listener, board, commander, scan).await;
}

async fn serve(listener: TcpListener, board: Arc<Board>, commander: Commander, scan: ScanHandle) {
    let responder = Arc::new(Responder { board, commander, heartbeat: Heartbeat::default() });
    // Before the first request, which would otherwise be told that the scan has stopped.
    responder.heartbeat.take(&scan).await;
    tokio::join!(responder.heartbeat.follow(&scan), connections::serve(listener, &responder));
}

async fn bind(listen: SocketAddr, board: &Board) -> TcpListener {
    loop {
        match TcpListener::bind(listen).await {
            Ok(listener) => {
                board.set_problem(Problem::ModbusServerDown, None);
                info!("Modbus server at {}", listener.local_addr().unwrap_or(listen));
                return listener;
            }
            Err(error) => {
                board.set_problem(Problem::ModbusServerDown, Some(explain(listen, &error)))
            }
        }
        tokio::time::sleep(BIND_AGAIN_AFTER).await;
    }
}

fn explain(listen: SocketAddr, error: &io::Error) -> String {
    let mend = match error.kind() {
        io::ErrorKind::PermissionDenied => {
            "a port below 1024 needs the capability CAP_NET_BIND_SERVICE; grant it"
        }
        _ => "check that no other program has this port and that the address is this machine's",
    };
    format!(
        "no PLC can read the brakes, as the Modbus server cannot listen on {listen}: {error}. The \
         gateway goes on trying; {mend}, or change `listen` under [modbus_server]"
    )
}
