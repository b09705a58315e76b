//! Which path gives what.

use std::time::Duration;

use brakegate_protocol::payload::{Kind, Problem, Subject};
use hyper::header::{ALLOW, HeaderValue};
use hyper::http::request::Parts;
use hyper::{Method, StatusCode};
use tokio::sync::Semaphore;

use super::gzip::Gzip;
use super::response::{Response, text};
use super::{api, detail, metrics, page, report};
use crate::gateway::Context;

/// How long the scan may take to answer.
pub const SCAN_TIMEOUT: Duration = Duration::from_secs(3);
const STORE_TIMEOUT: Duration = Duration::from_secs(10);
/// Questions put to the scan at once: few, so that a command never queues behind many.
const SCAN_TURNS: usize = 4;

pub struct Router {
    pub context: Context,
    pub scan_turns: Semaphore,
    /// One at a time, so that reading the history holds up a commit by one query at most.
    store_turn: Semaphore,
    gzip: Gzip,
}

impl Router {
    pub fn new(context: Context) -> Self {
        Self {
            context,
            scan_turns: Semaphore::new(SCAN_TURNS),
            store_turn: Semaphore::new(1),
            gzip: Gzip::new(),
        }
    }

    pub async fn answer(&self, request: &Parts) -> Response {
        if request.method != Method::GET && request.method != Method::HEAD {
            let mut refusal =
                text(StatusCode::METHOD_NOT_ALLOWED, "this interface is read-only; use GET");
            refusal.headers_mut().insert(ALLOW, HeaderValue::from_static("GET, HEAD"));
            return refusal;
        }
        self.get(request).await.unwrap_or_else(|| {
            text(StatusCode::NOT_FOUND, "not found; try /, /metrics, /healthz or /api/brakes")
        })
    }

    async fn get(&self, Parts { uri, headers, .. }: &Parts) -> Option<Response> {
        let board = &self.context.board;
        let query = uri.query().unwrap_or_default();
        let segments: Vec<_> = uri.path().split('/').skip(1).take(5).collect();
        Some(match segments[..] {
            [""] => page::index(),
            ["page", name] => page::asset(name)?,
            ["report"] => report::report(self, None).await,
            ["report", name] => {
                report::report(self, Some(board.find(&name.parse().ok()?)?.subject.name)).await
            }
            ["metrics"] => {
                self.gzip.streamed(headers, metrics::CONTENT_TYPE, metrics::scrape(board))
            }
            ["healthz"] => self.health().await,
            ["api", "codes"] => api::codes(),
            ["api", "gateway"] => api::gateway(board, self.is_scanning().await),
            ["api", "gateway", "events"] => {
                let name = board.plan().id.clone();
                detail::events(self, Subject { kind: Kind::Gateway, name }, query).await
            }
            ["api", kinds] => api::list(board, kind(kinds)?),
            ["api", kinds, name, ref rest @ ..] => {
                let row = board.row(&Subject { kind: kind(kinds)?, name: name.parse().ok()? })?;
                match rest {
                    [] => detail::subject(self, &row).await,
                    ["events"] => detail::events(self, row.subject, query).await,
                    ["counts"] if row.subject.kind == Kind::Brake => {
                        detail::counts(self, row.subject, query).await
                    }
                    ["traces"] => detail::traces(self, row.subject).await,
                    _ => return None,
                }
            }
            _ => return None,
        })
    }

    pub async fn ask_store<T>(
        &self,
        question: impl Future<Output = Result<T, String>>,
        answer: impl FnOnce(T) -> Response,
    ) -> Response {
        let in_turn = async {
            let _turn = self.store_turn.acquire().await;
            question.await
        };
        match tokio::time::timeout(STORE_TIMEOUT, in_turn).await {
            Ok(Ok(found)) => answer(found),
            Ok(Err(why)) => text(StatusCode::SERVICE_UNAVAILABLE, why),
            Err(_) => {
                text(StatusCode::SERVICE_UNAVAILABLE, "the store is too slow; check the disk")
            }
        }
    }

    /// A device or broker that is down is no fault of the gateway's, and a restart mends neither.
    async fn health(&self) -> Response {
        if !self.is_scanning().await {
            return text(StatusCode::SERVICE_UNAVAILABLE, "the scan is not progressing");
        }
        match self.context.board.gateway().problems.get(&Problem::StoreFailing) {
            Some(why) => text(StatusCode::SERVICE_UNAVAILABLE, format!("store_failing: {why}")),
            None => text(StatusCode::OK, "ok"),
        }
    }

    async fn is_scanning(&self) -> bool {
        let ping = async {
            let _turn = self.scan_turns.acquire().await;
            self.context.scan.is_progressing(SCAN_TIMEOUT).await
        };
        tokio::time::timeout(SCAN_TIMEOUT, ping).await == Ok(true)
    }
}

fn kind(plural: &str) -> Option<Kind> {
    match plural {
        "brakes" => Some(Kind::Brake),
        "axes" => Some(Kind::Axis),
        "clutches" => Some(Kind::Clutch),
        _ => None,
    }
}
