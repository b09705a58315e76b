//! Modbus TCP modules, all served by one thread so that they leave a core to the contender.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use anyhow::{Result, bail};
use rustix::buffer::spare_capacity;
use rustix::event::Timespec;
use rustix::event::epoll::{self, EventData, EventFlags};

use crate::brakes::{Brake, PER_MODULE, Script};
use crate::figures::now;

/// All the requests that are served have this length.
const REQUEST_LENGTH: usize = 12;
const DEMANDS: u32 = 0x1111_1111;

pub struct Modules {
    pub ports: Vec<u16>,
    log: Arc<Mutex<Log>>,
    stop: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

/// What the modules have seen. Times are in seconds.
#[derive(Default)]
pub struct Log {
    pub requests: u64,
    /// Between two reads of one module's inputs.
    pub periods: Vec<f64>,
    /// From one request to the next, whichever module it is for. For a master that waits for each
    /// reply, that is a round trip.
    pub turnarounds: Vec<f64>,
    /// Each brake whose demand rose, with the time of the first reply that showed it.
    pub demands: Vec<(usize, f64)>,
    /// Each brake whose coil was switched off, with the time of the write.
    pub switch_offs: Vec<(usize, f64)>,
    /// From a leak to the write that switches its brake off.
    pub reactions: Vec<f64>,
}

struct Module {
    listener: TcpListener,
    stream: Option<TcpStream>,
    brakes: Vec<Brake>,
    /// The time and the inputs of the last read.
    last_read: Option<(f64, u32)>,
}

impl Modules {
    pub fn start(count: usize, script: Script) -> Result<Self> {
        let listeners =
            (0..count).map(|_| TcpListener::bind("127.0.0.1:0")).collect::<Result<Vec<_>, _>>()?;
        let ports = listeners
            .iter()
            .map(|listener| Ok(listener.local_addr()?.port()))
            .collect::<Result<_>>()?;
        let (log, stop) = (Arc::<Mutex<Log>>::default(), Arc::<AtomicBool>::default());
        let shared = (Arc::clone(&log), Arc::clone(&stop));
        let thread = std::thread::spawn(move || {
            serve(listeners, script, &shared.0, &shared.1).expect("the modules failed")
        });
        Ok(Self { ports, log, stop, thread: Some(thread) })
    }

    /// What has happened since the last call.
    pub fn take_log(&self) -> Log {
        std::mem::take(&mut self.log.lock().expect("the modules failed"))
    }
}

impl Drop for Modules {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
        _ = self.thread.take().map(JoinHandle::join);
    }
}

fn serve(
    listeners: Vec<TcpListener>,
    script: Script,
    log: &Mutex<Log>,
    stop: &AtomicBool,
) -> Result<()> {
    let poll = epoll::create(epoll::CreateFlags::CLOEXEC)?;
    let mut modules = Vec::new();
    for (index, listener) in (0..).zip(listeners) {
        epoll::add(&poll, &listener, EventData::new_u64(2 * index), EventFlags::IN)?;
        modules.push(Module { listener, stream: None, brakes: Vec::new(), last_read: None });
    }
    let (mut events, mut last_request) = (Vec::with_capacity(512), now());
    while !stop.load(Ordering::Relaxed) {
        rustix::io::retry_on_intr(|| {
            epoll::wait(
                &poll,
                spare_capacity(&mut events),
                Some(&Timespec { tv_sec: 0, tv_nsec: 100_000_000 }),
            )
        })?;
        for token in events.drain(..).map(|event| event.data.u64()) {
            let index = token as usize / 2;
            let module = &mut modules[index];
            if token % 2 == 0 {
                let (stream, _) = module.listener.accept()?;
                stream.set_nodelay(true)?;
                epoll::add(&poll, &stream, EventData::new_u64(token + 1), EventFlags::IN)?;
                module.stream = Some(stream);
                module.brakes = (0..PER_MODULE)
                    .map(|slot| Brake::new(index * PER_MODULE + slot, script, now()))
                    .collect();
                continue;
            }
            let mut request = [0; REQUEST_LENGTH];
            let Some(mut stream) = module.stream.take() else { continue };
            if stream.read_exact(&mut request).is_ok() {
                let mut log = log.lock().expect("the benchmark failed");
                let arrived = now();
                log.turnarounds.push(arrived - std::mem::replace(&mut last_request, arrived));
                let reply = module.answer(index, &request, arrived, &mut log)?;
                module.stream = stream.write_all(&reply).is_ok().then_some(stream);
            }
        }
    }
    Ok(())
}

impl Module {
    fn answer(
        &mut self,
        index: usize,
        request: &[u8; REQUEST_LENGTH],
        now: f64,
        log: &mut Log,
    ) -> Result<Vec<u8>> {
        log.requests += 1;
        let body = match request[7..] {
            [4, 0, 0, 0, 2] => {
                let [a, b, c, d] = self.read_inputs(index, now, log).to_be_bytes();
                vec![4, 4, c, d, a, b]
            }
            [1, 0, 0, 0, 8] => vec![
                1,
                1,
                self.brakes.iter().rev().fold(0, |bits, brake| bits << 1 | u8::from(brake.coil())),
            ],
            [5, 0, slot @ 0..8, value, 0] => {
                let brake = &mut self.brakes[usize::from(slot)];
                if brake.write(value != 0, now) {
                    log.switch_offs.push((index * PER_MODULE + usize::from(slot), now));
                    log.reactions.push(now - brake.leak_time());
                }
                request[7..].to_vec()
            }
            _ => bail!("a request that the benchmark does not expect: {request:02x?}"),
        };
        Ok([&request[..4], &[0, body.len() as u8 + 1, request[6]], &body].concat())
    }

    fn read_inputs(&mut self, index: usize, now: f64, log: &mut Log) -> u32 {
        let inputs = self.brakes.iter().rev().fold(0, |bits, brake| bits << 4 | brake.inputs(now));
        if let Some((time, before)) = self.last_read.replace((now, inputs)) {
            log.periods.push(now - time);
            log.demands.extend(risen_demands(index, before, inputs).map(|brake| (brake, now)));
        }
        inputs
    }
}

/// The brakes whose demand has risen between two readings of a module's inputs.
pub fn risen_demands(module: usize, before: u32, after: u32) -> impl Iterator<Item = usize> {
    let risen = after & !before & DEMANDS;
    (0..PER_MODULE)
        .filter(move |slot| risen >> (4 * slot) & 1 == 1)
        .map(move |slot| module * PER_MODULE + slot)
}
