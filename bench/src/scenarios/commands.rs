//! How long an `engage` takes while another client sends holds for other brakes, at rising rates.

use std::ops::Range;

use anyhow::{Result, ensure};
use rumqttc::{Client, QoS};

use super::WARM_UP_SECONDS;
use crate::brakes::{PER_MODULE, Script};
use crate::broker::Broker;
use crate::contenders::{Gateway, MODULES, SCAN_MS};
use crate::figures::{heading, now, quantile, sleep, verdict};
use crate::modules::Modules;

/// Holds a second.
const RATES: [f64; 7] = [0.0, 1e3, 2e3, 5e3, 10e3, 20e3, 50e3];
const BRAKES: usize = MODULES * PER_MODULE;
const HELD: Range<usize> = 0..BRAKES / 2;
const ENGAGED: Range<usize> = BRAKES / 2..BRAKES;
/// No multiple of the scan, so that the engages fall evenly between two reads.
const ENGAGE_STEP: f64 = 0.026_18;
/// An engage that has not arrived by then counts as lost.
const LONGEST_WAIT: f64 = 2.0;

pub fn run(rounds: usize) -> Result<()> {
    let mut delays: [Vec<f64>; RATES.len()] = Default::default();
    for _ in 0..rounds {
        for (&rate, delays) in RATES.iter().zip(&mut delays) {
            delays.append(&mut turn(rate)?);
        }
    }
    heading(
        "From an MQTT engage to the output being off",
        &["other commands a second", "median", "99 %", "lost"],
    );
    let tails = RATES.iter().zip(&delays).map(|(rate, delays)| {
        let [usual, tail] = [0.5, 0.99].map(|share| 1e3 * quantile(delays.clone(), share));
        let lost = delays.iter().filter(|delay| delay.is_infinite()).count();
        println!("| {rate} | {usual:.2} ms | {tail:.2} ms | {lost} of {} |", delays.len());
        if lost == 0 { tail } else { f64::INFINITY }
    });
    let tails: Vec<_> = tails.collect();
    let in_time = tails.iter().take_while(|&&tail| tail <= f64::from(SCAN_MS)).count();
    let highest = RATES[..in_time].last().copied().unwrap_or_default();
    println!();
    verdict(highest >= 1e3, format!("99 % within one scan, up to {highest} commands a second"));
    Ok(())
}

/// The delay of each engage, in seconds.
fn turn(rate: f64) -> Result<Vec<f64>> {
    let (modules, broker) = (Modules::start(MODULES, Script::Commanded)?, Broker::start()?);
    let gateway = Gateway::on(&modules, Script::Commanded, SCAN_MS, "", &broker)?;
    let (operator, flooder) = (broker.client("operator"), broker.client("flooder"));
    sleep(WARM_UP_SECONDS);
    for brake in 0..BRAKES {
        command(&operator, brake, r#"{"id":"open","action":"release","hold_ms":60000}"#.into())?;
    }
    sleep(1.0);
    ensure!(gateway.released()? == BRAKES, "not all brakes opened:\n{}", gateway.process.log());

    let sent = std::thread::scope(|scope| {
        let seconds = ENGAGE_STEP * ENGAGED.len() as f64;
        let flooding = scope.spawn(move || flood(&flooder, rate, seconds));
        let engage = |brake| {
            let sent = now();
            command(&operator, brake, r#"{"action":"engage"}"#.into())?;
            sleep(ENGAGE_STEP);
            Ok(sent)
        };
        let sent: Result<Vec<_>> = ENGAGED.map(engage).collect();
        flooding.join().expect("the flood failed").and(sent)
    })?;
    sleep(LONGEST_WAIT);
    let offs = modules.take_log().switch_offs;
    let delay = |(brake, sent)| {
        let off = offs.iter().find(|&&(other, _)| other == brake);
        off.map_or(f64::INFINITY, |(_, time)| time - sent)
    };
    Ok(ENGAGED.zip(sent).map(delay).collect())
}

fn flood(client: &Client, rate: f64, seconds: f64) -> Result<()> {
    let start = now();
    for (number, brake) in HELD.cycle().take((rate * seconds) as usize).enumerate() {
        sleep(start + number as f64 / rate - now());
        command(client, brake, format!(r#"{{"id":{number},"action":"hold","hold_ms":60000}}"#))?;
    }
    ensure!(now() - start < 1.05 * seconds, "this machine cannot send {rate} commands a second");
    Ok(())
}

fn command(client: &Client, brake: usize, payload: String) -> Result<()> {
    let topic = format!("brakegate/bench/brake/b{brake}/command");
    Ok(client.publish(topic, QoS::AtMostOnce, false, payload)?)
}
