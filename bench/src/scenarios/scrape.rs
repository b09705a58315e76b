//! Whether scraping 2,560 brakes disturbs their scan. Quiet and scraped seconds take turns in one
//! gateway, so that the machine's own noise falls on both alike.

use anyhow::Result;

use super::{REFERENCE_PERIOD, WARM_UP_SECONDS};
use crate::brakes::Script;
use crate::broker::Broker;
use crate::contenders::{Gateway, MODULES};
use crate::figures::{heading, median, now, percent_within, quantile, sleep, verdict};
use crate::modules::Modules;

/// Two cores hold this for 320 modules and their simulation.
const SCAN_MS: u32 = 20;
const SCAN: f64 = SCAN_MS as f64 / 1e3;

pub fn run(seconds: f64, rounds: usize) -> Result<()> {
    let script = Script::Cycling { period: REFERENCE_PERIOD };
    let (modules, broker) = (Modules::start(10 * MODULES, script)?, Broker::start()?);
    let mut gateway = Gateway::on(&modules, script, SCAN_MS, "", &broker)?;
    sleep(WARM_UP_SECONDS);
    modules.take_log();

    let (mut quiet, mut scraped, mut scrapes) = (Vec::new(), Vec::new(), Vec::new());
    for _ in 0..seconds.ceil() as usize * rounds {
        sleep(1.0);
        quiet.append(&mut modules.take_log().periods);
        let end = now() + 1.0;
        while now() < end {
            let start = now();
            gateway.scrape()?;
            scrapes.push(now() - start);
        }
        scraped.append(&mut modules.take_log().periods);
    }
    gateway.ensure_no_errors()?;

    heading(
        format!("Scraping 2,560 brakes at a {SCAN_MS} ms scan"),
        &["", "scans made", "period: median", "99 %", "at most half a scan late"],
    );
    let [quiet, scraped] =
        [("not scraped", quiet), ("scraped without a pause", scraped)].map(|(name, periods)| {
            let scans = 100.0 * SCAN * periods.len() as f64 / periods.iter().sum::<f64>();
            let [usual, tail] = [0.5, 0.99].map(|share| 1e3 * quantile(periods.clone(), share));
            let in_time = percent_within(&periods, 1.5 * SCAN);
            println!("| {name} | {scans:.1} % | {usual:.1} ms | {tail:.1} ms | {in_time:.1} % |");
            scans
        });
    println!(
        "\nA scrape takes {:.2} s, and is {} kB.\n",
        median(scrapes),
        gateway.scrape()? / 1000
    );
    verdict(quiet >= 99.0, "the machine holds this scan");
    verdict(scraped >= 0.99 * quiet, "scrapes cost less than 1 % of the scans");
    Ok(())
}
