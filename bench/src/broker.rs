//! Mosquitto, and a subscriber that notes when each message arrives.

use std::process::Command;
use std::sync::mpsc;

use anyhow::Result;
use rumqttc::{Client, Event, MqttOptions, NetworkOptions, Packet, Publish, QoS};
use serde_json::Value;

use crate::figures::now;
use crate::process::{Process, free_port};

pub struct Broker {
    pub port: u16,
    pub process: Process,
}

pub struct Subscriber {
    pub client: Client,
    messages: mpsc::Receiver<Message>,
}

pub struct Message {
    pub arrived: f64,
    pub publish: Publish,
}

impl Broker {
    pub fn start() -> Result<Self> {
        let port = free_port()?;
        let mut process = Process::start(|folder| {
            let settings =
                format!("listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n");
            std::fs::write(folder.join("mosquitto.conf"), settings)?;
            let mut command = Command::new("mosquitto");
            command.args(["-c", "mosquitto.conf"]);
            Ok(command)
        })?;
        process.wait_for_port(port)?;
        Ok(Self { port, process })
    }

    /// For publishing. Its thread ends with the broker.
    pub fn client(&self, id: &str) -> Client {
        let (client, mut connection) =
            Client::new(MqttOptions::new(id, "127.0.0.1", self.port), 1024);
        let mut network = NetworkOptions::new();
        network.set_tcp_nodelay(true);
        connection.eventloop.set_network_options(network);
        std::thread::spawn(move || connection.iter().take_while(Result::is_ok).count());
        client
    }

    /// To all topics. Its thread ends with the broker.
    pub fn subscribe(&self) -> Result<Subscriber> {
        let (client, mut connection) =
            Client::new(MqttOptions::new("subscriber", "127.0.0.1", self.port), 16);
        client.subscribe("#", QoS::AtMostOnce)?;
        let (sender, messages) = mpsc::channel();
        std::thread::spawn(move || {
            for event in connection.iter().map_while(Result::ok) {
                if let Event::Incoming(Packet::Publish(publish)) = event {
                    _ = sender.send(Message { arrived: now(), publish });
                }
            }
        });
        Ok(Subscriber { client, messages })
    }
}

impl Subscriber {
    /// What has arrived since the last call.
    pub fn take(&self) -> Vec<Message> {
        self.messages.try_iter().collect()
    }
}

impl Message {
    /// The brake's number and the payload, if this is the gateway's topic `leaf` of a brake.
    pub fn about_brake(&self, leaf: &str) -> Option<(usize, Value)> {
        let (brake, rest) =
            self.publish.topic.strip_prefix("brakegate/bench/brake/b")?.split_once('/')?;
        if rest != leaf {
            return None;
        }
        Some((brake.parse().ok()?, serde_json::from_slice(&self.publish.payload).ok()?))
    }
}
