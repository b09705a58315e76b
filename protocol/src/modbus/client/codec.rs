//! tokio-modbus, as an encoder and a decoder with no link of its own.
//!
//! On a real link the library waits for ever, and takes whichever frame comes next for the reply.
//! Here it writes its requests into memory, and is only ever handed a whole, regular reply that is
//! known to answer its request. It speaks Modbus TCP; the other framings wrap the same body.

use std::{
    cell::{Cell, RefCell},
    io,
    pin::Pin,
    task::{Context, Poll, Waker},
};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_modbus::{self as library, Response, Slave, bytes::Bytes, client::Client};

use super::shape::EXCEPTION_FLAG;
use crate::modbus::{BadFrame, Block, Error, Reply, Request, Table};

/// Function 16 for one register, in ASCII.
const LONGEST_REQUEST: usize = 23;
/// Transaction number, protocol number and length; the length counts what follows.
pub const PREFIX: usize = 6;

thread_local! {
    /// One for all buses, as its buffers take 16 KiB and it keeps nothing between two requests.
    static LIBRARY: RefCell<Box<dyn Client>> =
        RefCell::new(library::client::tcp::attach(Recorder).into());
    static RECORDED: Cell<RequestFrame> = Cell::default();
}

/// Numbers the requests of one bus.
#[derive(Default)]
pub struct Encoder {
    next_transaction: u16,
    /// Most buses make the same request in every scan.
    last: Option<(u8, Request, RequestFrame)>,
}

impl Encoder {
    pub fn encode(&mut self, unit: u8, request: Request) -> RequestFrame {
        self.last.take_if(|&mut (to, asked, _)| (to, asked) != (unit, request));
        let &mut (.., mut frame) =
            self.last.get_or_insert_with(|| (unit, request, record(unit, request)));
        frame.buffer[..2].copy_from_slice(&self.next_transaction.to_be_bytes());
        self.next_transaction = self.next_transaction.wrapping_add(1);
        frame
    }
}

/// Runs the library up to where it waits for the reply.
fn record(unit: u8, request: Request) -> RequestFrame {
    LIBRARY.with_borrow_mut(|client| {
        client.set_slave(Slave(unit));
        _ = client.call(translate(request)).as_mut().poll(&mut Context::from_waker(Waker::noop()));
    });
    RECORDED.take()
}

/// Decodes a reply, from its function code on, whose shape is known to answer `request`.
pub fn decode(request: Request, reply: &[u8]) -> Result<Reply, Error> {
    let (block, function, data) = match (request, reply) {
        (_, &[EXCEPTION_FLAG..=u8::MAX, code, ..]) => return Err(Error::Exception(code)),
        (Request::Read(block), &[function, _, ref data @ ..]) => (block, function, data),
        _ => return Ok(Reply::Written),
    };
    let data = data.get(..request.reply_length() - 2).ok_or(BadFrame::Mismatch)?;
    let regular = Bytes::from([&[function, data.len() as u8], data].concat());
    match (block.table, Response::try_from(regular)) {
        (Table::Coil, Ok(Response::ReadCoils(mut bits)))
        | (Table::Discrete, Ok(Response::ReadDiscreteInputs(mut bits))) => {
            bits.truncate(block.count.into());
            Ok(Reply::Bits(bits))
        }
        (Table::Input, Ok(Response::ReadInputRegisters(words)))
        | (Table::Holding, Ok(Response::ReadHoldingRegisters(words))) => {
            Ok(Reply::Registers(words))
        }
        _ => Err(BadFrame::Mismatch.into()),
    }
}

fn translate(request: Request) -> library::Request<'static> {
    use library::Request as To;
    match request {
        Request::Read(Block { table, start, count }) => match table {
            Table::Coil => To::ReadCoils(start, count),
            Table::Discrete => To::ReadDiscreteInputs(start, count),
            Table::Input => To::ReadInputRegisters(start, count),
            Table::Holding => To::ReadHoldingRegisters(start, count),
        },
        Request::WriteCoil { number, on } => To::WriteSingleCoil(number, on),
        Request::WriteCoils { number, on } => To::WriteMultipleCoils(number, vec![on].into()),
        Request::WriteRegister { number, value } => To::WriteSingleRegister(number, value),
        Request::WriteRegisters { number, value } => {
            To::WriteMultipleRegisters(number, vec![value].into())
        }
    }
}

/// A request as it goes on the wire.
#[derive(Clone, Copy, Debug, Default)]
pub struct RequestFrame {
    buffer: [u8; LONGEST_REQUEST],
    length: usize,
}

impl RequestFrame {
    pub fn new(bytes: &[u8]) -> Self {
        let mut buffer = [0; LONGEST_REQUEST];
        buffer[..bytes.len()].copy_from_slice(bytes);
        Self { buffer, length: bytes.len() }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.buffer[..self.length]
    }
}

/// A link that keeps what is written, and never answers.
#[derive(Debug)]
struct Recorder;

impl AsyncRead for Recorder {
    fn poll_read(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        _: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Poll::Pending
    }
}

impl AsyncWrite for Recorder {
    fn poll_write(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        frame: &[u8],
    ) -> Poll<io::Result<usize>> {
        RECORDED.set(RequestFrame::new(frame));
        Poll::Ready(Ok(frame.len()))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}
