//! Accepts connections and holds them to the limits. Each carries one request.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant};

use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::{JoinHandle, JoinSet};
use tokio::time::{sleep, timeout};

use super::routes::Router;

const MAX_CONNECTIONS: usize = 64;
/// With no place free, a connection this old makes way for a new one.
const MAKES_WAY_AFTER: Duration = Duration::from_secs(2);
const MAX_HEAD_BYTES: usize = 16 * 1024;
const HEAD_TIME: Duration = Duration::from_secs(5);
const CONNECTION_TIME: Duration = Duration::from_secs(60);
const LINGER_TIME: Duration = Duration::from_secs(1);

pub async fn accept(listener: TcpListener, router: Arc<Router>) {
    let mut open: VecDeque<(Instant, JoinHandle<()>)> = VecDeque::new();
    let mut refusals = JoinSet::new();
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // Most likely out of file descriptors, which trying again at once does not mend.
            sleep(Duration::from_millis(100)).await;
            continue;
        };
        open.retain(|(_, task)| !task.is_finished());
        while refusals.try_join_next().is_some() {}

        if open.len() == MAX_CONNECTIONS
            && let Some((_, oldest)) =
                open.pop_front_if(|(since, _)| since.elapsed() >= MAKES_WAY_AFTER)
        {
            oldest.abort();
        }
        if open.len() < MAX_CONNECTIONS {
            open.push_back((Instant::now(), tokio::spawn(serve(stream, Arc::clone(&router)))));
        } else if refusals.len() < MAX_CONNECTIONS {
            refusals.spawn(timeout(LINGER_TIME, refuse(stream)));
        }
    }
}

async fn serve(mut stream: TcpStream, router: Arc<Router>) {
    _ = stream.set_nodelay(true);
    let service = service_fn(|request| {
        let (head, _) = request.into_parts();
        let router = &router;
        async move { Ok::<_, Infallible>(router.answer(&head).await) }
    });
    let connection = http1::Builder::new()
        .keep_alive(false)
        .half_close(true)
        .max_buf_size(MAX_HEAD_BYTES)
        .timer(TokioTimer::new())
        .header_read_timeout(HEAD_TIME)
        .serve_connection(TokioIo::new(&mut stream), service);
    // Whatever fails here is the client's doing, and hyper has told it what it can.
    _ = timeout(CONNECTION_TIME, connection).await;
    _ = timeout(LINGER_TIME, linger(stream)).await;
}

async fn refuse(mut stream: TcpStream) {
    let refusal = format!(
        "HTTP/1.1 503 Service Unavailable\r\ncontent-type: text/plain\r\nretry-after: {}\r\n\
         connection: close\r\n\r\nall {MAX_CONNECTIONS} connections are in use; try again shortly\n",
        MAKES_WAY_AFTER.as_secs()
    );
    _ = stream.write_all(refusal.as_bytes()).await;
    linger(stream).await;
}

/// Closing a socket with unread input resets it, which can cost the client the answer.
async fn linger(mut stream: TcpStream) {
    _ = stream.shutdown().await;
    while matches!(stream.read(&mut [0; 512]).await, Ok(1..)) {}
}
