//! The read-only HTTP interface: metrics, health, a JSON API and the status page. It has a thread
//! of its own and answers from the board and the store, never from the bus.

mod api;
mod connections;
mod detail;
mod gzip;
mod metrics;
mod page;
mod report;
mod response;
mod routes;

use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, mpsc};

use anyhow::Context as _;
use tokio::net::TcpSocket;
use tokio::sync::oneshot;
use tracing::info;

use crate::gateway::Context;

/// How far the thread's priority is below that of the scan.
const NICENESS: i32 = 5;
const BACKLOG: u32 = 256;
/// Bounds the kernel memory that a client can tie up by not reading.
const SEND_BUFFER_BYTES: u32 = 128 * 1024;

pub struct Server {
    stop: oneshot::Sender<()>,
    stopped: oneshot::Receiver<()>,
}

impl Server {
    pub fn start(listen: SocketAddr, context: Context) -> anyhow::Result<Self> {
        let (started, start) = mpsc::channel();
        let (stop, stopping) = oneshot::channel();
        let (done, stopped) = oneshot::channel();
        std::thread::Builder::new().name("http".into()).spawn(move || {
            // On Linux this changes the calling thread only. It is no harm if it is refused.
            _ = rustix::process::nice(NICENESS);
            let listening = |address| _ = started.send(Ok(address));
            if let Err(error) = run(listen, context, listening, stopping) {
                _ = started.send(Err(error));
            }
            _ = done.send(());
        })?;
        let address = start.recv()?.with_context(|| {
            format!(
                "cannot listen for HTTP on {listen}; check that no other program has this port \
                 and that the address is this machine's, or change `listen` under [http]"
            )
        })?;
        info!("status page and metrics at http://{address}/");
        Ok(Self { stop, stopped })
    }

    /// Closes every connection, and returns once the port is free.
    pub async fn stop(self) {
        _ = self.stop.send(());
        _ = self.stopped.await;
    }
}

fn run(
    listen: SocketAddr,
    context: Context,
    listening: impl FnOnce(SocketAddr),
    stopping: oneshot::Receiver<()>,
) -> io::Result<()> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let socket = if listen.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(true)?;
        socket.set_send_buffer_size(SEND_BUFFER_BYTES)?;
        socket.bind(listen)?;
        let listener = socket.listen(BACKLOG)?;
        listening(listener.local_addr()?);
        tokio::select! {
            () = connections::accept(listener, Arc::new(routes::Router::new(context))) => {}
            _ = stopping => {}
        }
        Ok(())
    })
}
