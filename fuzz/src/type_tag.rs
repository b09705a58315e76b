//! A type tag in the first line, and then any models of the user's own.
//!
//! The spelling that a lookup gives names the same model again, and what a refusal suggests exists.

use std::sync::LazyLock;

use brakegate_brake::catalogue::{Catalogue, Model, ModelKind};
use fastrand::Rng;

use crate::Target;

pub const TARGET: Target = Target { name: "type-tag", run, seeds, words: WORDS, edit: Some(edit) };

const LONGEST_TAG: usize = 200;

static BUILT_IN: LazyLock<Catalogue> = LazyLock::new(Catalogue::built_in);
static LISTED: LazyLock<Vec<String>> = LazyLock::new(|| {
    let kinds = [ModelKind::RodBrake, ModelKind::RotaryBrake, ModelKind::Clutch];
    kinds.into_iter().flat_map(|kind| BUILT_IN.models(kind)).map(|model| model.tag).collect()
});

const WORDS: &str = "380., 381., 3820., 382., 800., 802., 820., 830., 832., 856., 863., 866., 883.
    891., 8020., 4050., 4053., 4060., 4061., 4062., 4063., 440., 441., ROBA-stop-M, linearstop
    hydraulic, Size, Größe, Gr., bar, kN, Nm, kNm, VDC, DC24V, watt, 6885/1, SO, 8237887, İ, ⁄, ½
    \u{200b}, \u{a0}, nan, inf, 1e308, like, kind, rod_brake, clutch, holding_force_n, rated_cycles";

fn seeds() -> Vec<Vec<u8>> {
    [
        "ROBA-linearstop 70 / 381.121.0 / 5,0 / 17500",
        "Type 891.011.0 Size 16 24 VDC",
        "16 / 891.011.0 S / 24 / 25 / 6885/1",
        "4/4061.71400/120/130/120",
        "60 / 382.021.0 / 52 / 6500 / 8237887",
        "10 / 380.010.0 / 40 / 6000",
        "6/800.41_._",
        "mine\n[model.mine]\nkind = 'rotary_brake'\nbraking_torque_nm = 40",
    ]
    .map(Vec::from)
    .into()
}

fn run(input: &[u8]) -> bool {
    let text = String::from_utf8_lossy(input);
    let Some((tag, models)) = text.split_once('\n') else { return look_up(&BUILT_IN, &text) };
    let mut catalogue = Catalogue::built_in();
    if let Err(mistakes) = catalogue.add_models(models) {
        assert!(!mistakes.is_empty() && catalogue.custom_models().is_empty());
        assert!(mistakes.iter().all(|mistake| !mistake.to_string().is_empty()));
    }
    for model in catalogue.custom_models() {
        check_figures(model);
        assert_eq!(catalogue.find(&model.tag).as_ref(), Ok(model));
    }
    !catalogue.custom_models().is_empty() && look_up(&catalogue, tag)
}

fn look_up(catalogue: &Catalogue, tag: &str) -> bool {
    match catalogue.find(tag) {
        // The spaces of its spelling can take a tag beyond the longest that is read.
        Ok(model) if model.tag.chars().count() > LONGEST_TAG => true,
        Ok(model) => {
            check_figures(&model);
            let again = catalogue.find(&model.tag);
            let again = again.unwrap_or_else(|error| panic!("{:?}: {error}", model.tag));
            assert_eq!(again.figures, model.figures, "{:?}", model.tag);
            true
        }
        Err(refusal) => {
            assert!(!refusal.cause.is_empty() && refusal.to_string().len() < 4000);
            assert!(!refusal.to_string().contains(char::is_control), "{refusal:?}");
            for suggestion in &refusal.nearest {
                assert!(catalogue.find(suggestion).is_ok(), "{refusal}");
            }
            false
        }
    }
}

fn check_figures(model: &Model) {
    let figures = toml::Table::try_from(&model.figures).unwrap();
    assert!(figures.values().filter_map(toml::Value::as_float).all(f64::is_finite), "{model:?}");
}

/// Leaves the size and the type alone, as the search for the nearest ones takes long.
fn edit(tag: &str, dice: &mut Rng) -> String {
    let tag = if dice.u8(..4) == 0 { dice.choice(&*LISTED).unwrap() } else { tag };
    let mut fields: Vec<_> = tag.split('/').map(String::from).collect();
    let number = match dice.u8(..4) {
        0 => format!("{},{}", dice.u8(..20), dice.u16(..1000)),
        1 => {
            dice.choice(["", "0", "24", "104", "207", "6885", "8237887", "8288568"]).unwrap().into()
        }
        _ => (dice.u32(..) >> dice.u32(..32)).to_string(),
    };
    let unit = dice.choice(["", "", "", " bar", "N", " kN", "V", " VDC", "W", "Nm", " kNm", " S"]);
    let at = dice.usize(fields.len().min(2)..=fields.len());
    let end = fields.len().min(at + dice.usize(..2));
    fields.splice(at..end, (dice.u8(..8) > 0).then(|| number + unit.unwrap()));
    fields.join("/")
}
