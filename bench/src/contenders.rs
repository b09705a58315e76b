//! The three programs, each set up to read the same two registers of each module.

use std::fmt::Write as _;
use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::brakes::{PER_MODULE, Script};
use crate::broker::Broker;
use crate::modules::Modules;
use crate::process::{Process, free_port};

/// The reference work.
pub const MODULES: usize = 32;
pub const SCAN_MS: u32 = 10;

/// `bench/run` builds the programs into one folder.
fn beside_us(name: &str) -> Result<Command> {
    Ok(Command::new(std::env::current_exe()?.with_file_name(name)))
}

pub fn floor(modules: &Modules) -> Result<Process> {
    Process::start(|_| {
        let mut command = beside_us("floor")?;
        command.arg(SCAN_MS.to_string()).args(modules.ports.iter().map(u16::to_string));
        Ok(command)
    })
}

/// It publishes each module's inputs, as one number, at every read.
pub fn collectd(modules: &Modules, broker: &Broker) -> Result<Process> {
    let (interval, broker) = (f64::from(SCAN_MS) / 1e3, broker.port);
    let mut settings = format!(
        "Hostname \"bench\"\nFQDNLookup false\nBaseDir \".\"\nTypesDB \"/usr/share/collectd/types.db\"\n\
         Interval {interval}\nLoadPlugin modbus\nLoadPlugin mqtt\n\
         <Plugin mqtt>\n<Publish \"broker\">\nHost \"127.0.0.1\"\nPort \"{broker}\"\n</Publish>\n</Plugin>\n\
         <Plugin modbus>\n<Data \"inputs\">\nRegisterBase 0\nRegisterType Uint32LE\nRegisterCmd ReadInput\n\
         Type gauge\n</Data>\n"
    );
    for (module, port) in modules.ports.iter().enumerate() {
        write!(
            settings,
            "<Host \"{module}\">\nAddress \"127.0.0.1\"\nPort \"{port}\"\nInterval {interval}\n\
             <Slave 1>\nCollect \"inputs\"\n</Slave>\n</Host>\n"
        )?;
    }
    Process::start(|folder| {
        fs::write(folder.join("collectd.conf"), settings + "</Plugin>\n")?;
        let mut command = Command::new("collectd");
        command.args(["-f", "-C", "collectd.conf"]);
        Ok(command)
    })
}

pub struct Gateway {
    pub process: Process,
    port: u16,
}

impl Gateway {
    /// `tables` are its buses, devices and brakes; the rest is as it ships.
    pub fn start(tables: &str, broker: &Broker) -> Result<Self> {
        let (port, broker) = (free_port()?, broker.port);
        let mut process = Process::start(|folder| {
            let head = format!(
                "[gateway]\nid = 'bench'\nstate_dir = 'state'\n[http]\nlisten = '127.0.0.1:{port}'\n\
                 [mqtt]\nurl = 'mqtt://127.0.0.1:{broker}'\ncommands = true\n"
            );
            fs::write(folder.join("brakegate.toml"), head + tables)?;
            let mut command = beside_us("brakegate")?;
            command.args(["run", "--config", "brakegate.toml"]);
            Ok(command)
        })?;
        process.wait_for_port(port)?;
        Ok(Self { process, port })
    }

    /// `keys` are further lines for each brake.
    pub fn on(
        modules: &Modules,
        script: Script,
        scan_ms: u32,
        keys: &str,
        broker: &Broker,
    ) -> Result<Self> {
        let mut tables = String::new();
        for (module, port) in modules.ports.iter().enumerate() {
            writeln!(
                tables,
                "[bus.m{module}]\nurl = 'tcp://127.0.0.1:{port}'\nscan = '{scan_ms}ms'"
            )?;
            writeln!(tables, "[device.m{module}]\nbus = 'm{module}'\nwatchdog = 'external'")?;
            for slot in 0..PER_MODULE {
                let [first, off, ok, released] = [0, 1, 2, 3]
                    .map(|bit| format!("'m{module}:input:{}.{}'", slot / 4, slot % 4 * 4 + bit));
                writeln!(
                    tables,
                    "[brake.b{}]\nmodel = '70 / 381.121.0 / 5.0 / 17500'\n{keys}",
                    module * PER_MODULE + slot
                )?;
                let control =
                    format!("mode = 'control'\nsignals.actuator = 'm{module}:coil:{slot}'");
                let demand = match script {
                    Script::Cycling { .. } => format!("signals.actuator = {first}"),
                    Script::Leaking => format!("{control}\nsignals.request = {first}"),
                    Script::Commanded => control,
                };
                writeln!(
                    tables,
                    "{demand}\nsignals.pressure_off = {off}\nsignals.pressure_ok = {ok}\nsignals.released = {released}"
                )?;
            }
        }
        Self::start(&tables, broker)
    }

    /// The body, as it was sent.
    fn get(&self, path: &str) -> Result<Vec<u8>> {
        let mut stream = TcpStream::connect(("127.0.0.1", self.port))?;
        write!(stream, "GET {path} HTTP/1.0\r\nAccept-Encoding: gzip\r\n\r\n")?;
        let mut response = Vec::new();
        stream.read_to_end(&mut response)?;
        let head = response.windows(4).position(|end| end == b"\r\n\r\n");
        let body = response.split_off(head.context("no HTTP response")? + 4);
        let head = String::from_utf8_lossy(&response);
        ensure!(head.contains(" 200 "), "{path}: {head}");
        Ok(body)
    }

    /// Asks as Prometheus does, and returns the size in bytes.
    pub fn scrape(&self) -> Result<usize> {
        Ok(self.get("/metrics")?.len())
    }

    fn brakes(&self) -> Result<Vec<Value>> {
        Ok(serde_json::from_slice(&self.get("/api/brakes")?)?)
    }

    /// The cycles that it has on disk.
    pub fn cycles(&self) -> Result<u64> {
        Ok(self.brakes()?.iter().filter_map(|brake| brake["cycles"].as_u64()).sum())
    }

    /// How many brakes are open.
    pub fn released(&self) -> Result<usize> {
        Ok(self.brakes()?.iter().filter(|brake| brake["state"] == "released").count())
    }

    /// A run with a false alarm, or with a store or broker in trouble, is no measurement.
    pub fn ensure_no_errors(&mut self) -> Result<()> {
        let log = self.process.log();
        let errors: Vec<_> = log.lines().filter(|line| line.contains(" ERROR ")).take(5).collect();
        ensure!(errors.is_empty(), "the gateway logged errors:\n{}", errors.join("\n"));
        self.process.ensure_running()
    }
}
