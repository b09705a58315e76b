//! Compresses a streamed answer for a client that asks for it.

use std::io::Write;
use std::sync::Arc;

use flate2::Compression;
use flate2::write::GzEncoder;
use hyper::HeaderMap;
use hyper::header::{ACCEPT_ENCODING, CONTENT_ENCODING, HeaderValue, VARY};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::response::{self, Response};

/// Each encoder takes a third of a MiB, for as long as its client cares to read. Further clients
/// get plain text, which HTTP always allows.
const MAX_ENCODERS: usize = 4;

pub struct Gzip {
    encoders: Arc<Semaphore>,
}

impl Gzip {
    pub fn new() -> Self {
        Self { encoders: Arc::new(Semaphore::new(MAX_ENCODERS)) }
    }

    /// Like [`response::streamed`], and compressed if the `request` accepts that.
    pub fn streamed(
        &self,
        request: &HeaderMap,
        content_type: &'static str,
        chunks: impl Iterator<Item = Vec<u8>> + Send + 'static,
    ) -> Response {
        let mut response = match Arc::clone(&self.encoders).try_acquire_owned() {
            Ok(turn) if is_accepted(request) => {
                let mut response = response::streamed(content_type, compress(chunks, turn));
                response.headers_mut().insert(CONTENT_ENCODING, HeaderValue::from_static("gzip"));
                response
            }
            _ => response::streamed(content_type, chunks),
        };
        response.headers_mut().insert(VARY, HeaderValue::from_static("accept-encoding"));
        response
    }
}

/// A weight of 0 refuses a coding, and `*` stands for those that are not named.
fn is_accepted(request: &HeaderMap) -> bool {
    let weight = |wanted: &str| {
        let lists = request.get_all(ACCEPT_ENCODING).iter().filter_map(|list| list.to_str().ok());
        lists.flat_map(|list| list.split(',')).find_map(|item| {
            let (coding, weight) = item.split_once(';').unwrap_or((item, "q=1"));
            let weight = weight.split_once('=').and_then(|(_, number)| number.trim().parse().ok());
            coding.trim().eq_ignore_ascii_case(wanted).then_some(weight.unwrap_or(0.0))
        })
    };
    weight("gzip").or_else(|| weight("*")).is_some_and(|weight: f32| weight > 0.0)
}

fn compress(
    mut chunks: impl Iterator<Item = Vec<u8>>,
    turn: OwnedSemaphorePermit,
) -> impl Iterator<Item = Vec<u8>> {
    let mut unfinished = Some((GzEncoder::new(Vec::new(), Compression::fast()), turn));
    // Writing to a `Vec` cannot fail.
    let packed = std::iter::from_fn(move || match chunks.next() {
        Some(chunk) => {
            let (encoder, _) = unfinished.as_mut()?;
            encoder.write_all(&chunk).ok()?;
            Some(std::mem::take(encoder.get_mut()))
        }
        None => unfinished.take()?.0.finish().ok(),
    });
    packed.filter(|chunk| !chunk.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn asking(list: &'static str) -> HeaderMap {
        HeaderMap::from_iter([(ACCEPT_ENCODING, HeaderValue::from_static(list))])
    }

    #[test]
    fn only_a_client_that_accepts_gzip_gets_it() {
        for list in ["gzip", "br, GZIP", "zstd;q=1, gzip ; q=0.5", "*"] {
            assert!(is_accepted(&asking(list)), "{list}");
        }
        for list in ["", "identity", "gzip;q=0", "*, gzip;q=0.0", "*;q=0", "gzip;q=", "notgzip"] {
            assert!(!is_accepted(&asking(list)), "{list}");
        }
        assert!(!is_accepted(&HeaderMap::new()));
    }

    #[test]
    fn clients_that_do_not_read_hold_only_a_few_encoders() {
        let gzip = Gzip::new();
        let answer = || gzip.streamed(&asking("gzip"), "text/plain", std::iter::empty());
        let is_packed = |response: &Response| response.headers().contains_key(CONTENT_ENCODING);
        let unread: Vec<_> = (0..MAX_ENCODERS).map(|_| answer()).collect();
        assert!(unread.iter().all(is_packed));
        assert!(!is_packed(&answer()));
        drop(unread);
        assert!(is_packed(&answer()));
    }
}
