//! The bytes that a client sends to the Modbus server, which listens on loopback because its library
//! accepts only from a socket. The first byte says whether `commands` is on.
//!
//! Each frame gets one reply that fits it, and a broken header ends the connection. The scan gets just
//! the resets and engages that were written, and nothing at all with commands off.

use std::net::SocketAddr;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use brakegate::scan::{Request, ScanHandle};
use brakegate_brake::control::{Action, Command};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::{Builder, Runtime};

use crate::{Target, clock};

pub const TARGET: Target = Target { name: "modbus-server", run, seeds, words: "", edit: None };

const SITE: &str = "gateway.id = 'gw'\nbus.b.url = 'tcp://127.0.0.1'\ndevice.io.bus = 'b'
    brake.y = { server_slot = 1, signals.released = 'io:discrete:0' }
    brake.z = { server_slot = 2, signals.released = 'io:discrete:1' }
    axis.x = { server_slot = 3, brakes = ['y', 'z'] }
    clutch.c = { server_slot = 600, signals.overload = 'io:discrete:2' }
    modbus_server.listen = '127.0.0.1'";
const SLOTS: [(u16, &str); 4] = [(1, "y"), (2, "z"), (3, "x"), (600, "c")];
/// Too few for a flood of commands, which is refused.
const MAX_BYTES: usize = 1024;
const HEADER_BYTES: usize = 7;

thread_local! {
    static SERVERS: [Server; 2] = [false, true].map(Server::start);
}

fn seeds() -> Vec<Vec<u8>> {
    let frame = |pdu: &[u8]| [&[0, 7, 0, 0, 0, pdu.len() as u8 + 1, 1], pdu].concat();
    let reads = [[3, 0, 0, 0, 125], [4, 0xea, 0x60, 0, 17], [1, 1, 44, 0, 2]].map(|it| frame(&it));
    let writes = [frame(&[5, 0, 100, 0xff, 0]), frame(&[15, 1, 44, 0, 2, 1, 3])].concat();
    vec![[&[0], &reads.concat()[..], &writes].concat(), [&[1], &writes[..]].concat()]
}

fn run(input: &[u8]) -> bool {
    let Some((&setting, stream)) = input.split_first() else { return false };
    let (takes_commands, stream) = (setting & 1 == 1, &stream[..stream.len().min(MAX_BYTES)]);
    let (frames, rest) = split(stream);
    let is_broken = rest.len() >= HEADER_BYTES && frame_length(rest).is_none();
    // The server would never read further, and would so reset the connection.
    let unread = if is_broken { rest.len() - HEADER_BYTES } else { 0 };
    SERVERS.with(|servers| {
        let Server { runtime, address, commands } = &servers[usize::from(takes_commands)];
        // No timer fires within an input, and the allowance of commands is full again for the next.
        clock::advance(Duration::from_secs(5));
        let was_served = runtime.block_on(async {
            let mut client = TcpStream::connect(address).await.unwrap();
            // Millions of connections must leave no port waiting.
            rustix::net::sockopt::set_socket_linger(&client, Some(Duration::ZERO)).unwrap();
            client.write_all(&stream[..stream.len() - unread]).await.unwrap();
            let mut was_served = false;
            for frame in &frames {
                was_served |= check_reply(frame, &read_reply(&mut client).await, takes_commands);
            }
            if is_broken {
                assert_eq!(client.read(&mut [0]).await.unwrap(), 0);
            }
            was_served
        });
        let written = frames.iter().filter(|_| takes_commands).flat_map(|it| commands_in(it));
        assert_eq!(Vec::from_iter(commands.try_iter()), Vec::from_iter(written));
        was_served
    })
}

struct Server {
    runtime: Runtime,
    address: SocketAddr,
    /// What has reached the scan, with the name of its subject.
    commands: mpsc::Receiver<(String, Command)>,
}

impl Server {
    fn start(takes_commands: bool) -> Self {
        let site = format!("{SITE}\nmodbus_server.commands = {takes_commands}");
        let plan = Arc::new(brakegate_config::load_text("site", &site).unwrap().plan);
        let runtime = Builder::new_current_thread().enable_all().build().unwrap();
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let address = listener.local_addr().unwrap();
        let ((scan, mut requests), (taken, commands)) = (ScanHandle::channel(), mpsc::channel());
        runtime.spawn(brakegate::serve_alone(listener, plan, scan));
        runtime.spawn(async move {
            while let Some(request) = requests.recv().await {
                match request {
                    Request::Ping { reply } => _ = reply.send(true),
                    Request::Command { subject, order, reply, .. } => {
                        taken.send((subject.name.to_string(), order.command)).unwrap();
                        _ = reply.send(Ok(()));
                    }
                    _ => panic!("the server has asked the scan for more than a command"),
                }
            }
        });
        Self { runtime, address, commands }
    }
}

/// The whole frames, and what follows them.
fn split(mut stream: &[u8]) -> (Vec<&[u8]>, &[u8]) {
    let mut frames = Vec::new();
    while let Some(frame) = frame_length(stream).and_then(|length| stream.split_off(..length)) {
        frames.push(frame);
    }
    (frames, stream)
}

fn frame_length(bytes: &[u8]) -> Option<usize> {
    let [_, _, 0, 0, 0, length @ 2..=254, ..] = *bytes else { return None };
    Some(6 + usize::from(length))
}

async fn read_reply(client: &mut TcpStream) -> Vec<u8> {
    let mut reply = vec![0; HEADER_BYTES];
    client.read_exact(&mut reply).await.expect("a reply");
    reply.resize(frame_length(&reply).expect("a sound header"), 0);
    client.read_exact(&mut reply[HEADER_BYTES..]).await.expect("a whole reply");
    reply
}

/// Returns whether the request was served.
fn check_reply(request: &[u8], reply: &[u8], takes_commands: bool) -> bool {
    assert_eq!((&reply[..4], reply[6]), (&request[..4], request[6]));
    let (request, reply) = (&request[HEADER_BYTES..], &reply[HEADER_BYTES..]);
    let bytes_asked = match *request {
        _ if matches!(*reply, [code, 1..=3] if code == request[0] | 0x80) => return false,
        [1, _, _, high, low] => u16::from_be_bytes([high, low]).div_ceil(8).into(),
        [3 | 4, _, _, 0, count] => 2 * usize::from(count),
        [5 | 15, ..] if takes_commands && reply == &request[..5] => return true,
        _ => panic!("{request:02x?} got {reply:02x?}"),
    };
    assert_eq!([reply[0], reply[1]].map(usize::from), [request[0].into(), bytes_asked]);
    assert_eq!(reply.len(), 2 + bytes_asked);
    true
}

/// By the manual's map: a slot's first coil resets, and its second engages, which goes first.
fn commands_in(frame: &[u8]) -> Vec<(String, Command)> {
    let (start, count, coils) = match frame[HEADER_BYTES..] {
        [5, high, low, 0xff, 0] => (u16::from_be_bytes([high, low]), 1, 1),
        [15, high, low, 0, count, 1, coils] => (u16::from_be_bytes([high, low]), count, coils),
        _ => return Vec::new(),
    };
    let (first, count) = (start % 100, u16::from(count));
    let slot = SLOTS.iter().find(|(slot, _)| *slot == start / 100 && first + count <= 2);
    let Some((_, name)) = slot else { return Vec::new() };
    let set = (0..count).rev().filter(|index| coils >> index & 1 == 1);
    let actions = set.map(|index| [Action::Reset, Action::Engage][usize::from(first + index)]);
    actions.map(|action| (name.to_string(), action.into())).collect()
}
