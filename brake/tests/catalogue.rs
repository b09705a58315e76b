//! The catalogue through its public interface: tags, the maker's footnotes, and users' models.

use brakegate_brake::catalogue::{Catalogue, Figures, Kind, Model, TagError};

const KINDS: [Kind; 3] = [Kind::RodBrake, Kind::RotaryBrake, Kind::Clutch];
const ROD: &str = "70 / 381.121.0 / 5.0 / 17500";

fn model(tag: &str) -> Model {
    Catalogue::built_in().find(tag).unwrap_or_else(|error| panic!("{tag:?}: {error}"))
}

fn figures(tag: &str) -> Figures {
    model(tag).figures
}

fn refusal(tag: &str) -> TagError {
    Catalogue::built_in().find(tag).expect_err(tag)
}

#[test]
fn every_listed_model_is_found_by_its_own_tag() {
    let catalogue = Catalogue::built_in();
    for kind in KINDS {
        assert!(catalogue.models(kind).count() > 50);
        for listed in catalogue.models(kind) {
            assert_eq!(catalogue.find(&listed.tag).as_ref(), Ok(&listed));
        }
    }
}

#[test]
fn a_tag_is_read_as_people_type_it() {
    for typed in [
        "70/381.121.0/5.0/17500",
        "70 / 381.121.0 / 5,0 / 17500",
        "70 / 381,121,0 / 5 / 17500",
        "  70 381.121.0 5,0 17500\r\n",
        "70\u{a0}/\u{a0}381.121.0\u{202f}/\t5.0 / 17\u{a0}500",
        "\u{feff}70 / 381. 121. 0 / 5.0 / 17.500",
        "ROBA-linearstop 70 / 381.121.0 / 5 BAR / 17,5 kN",
        "70 381.121.0 5 bar 17500 N",
        "70 / 381.121.0 / 5.0",
        "70 / 381.121.0 / 5.0 /",
        "70 / 381.121.0 / / 17500",
    ] {
        assert_eq!(model(typed), model(ROD), "{typed:?}");
    }
    assert_eq!(model("6 / 800.41X.X"), model("6/800.41_._"));
}

#[test]
fn a_short_tag_gives_only_what_all_its_variants_share() {
    let short = model("70 / 381.121.0");
    assert_eq!(short.figures.engage_time_ms, Some(60.0));
    assert_eq!((short.figures.holding_force_n, short.figures.min_pressure_bar), (None, None));
    assert_eq!(short.unsettled, ["holding_force_n", "min_pressure_bar"]);
    assert!(short.warnings[0].contains("too short"));
    // The missing digit could stand for a friction disk.
    assert_eq!(figures("16 / 891.01").total_friction_work_j, None);
}

#[test]
fn a_wrong_tag_is_refused_with_the_nearest_real_ones() {
    for (typed, cause, nearest) in [
        ("75 / 381.121.0 / 5.0 / 17500", "not made in size 75", ROD),
        ("70 / 381.121.0 / 5.0 / 18000", "holds 17500 N", ROD),
        ("70 / 381.121.0 / 5.0 / 1750", "holds 17500 N", ROD),
        ("70 / 381.121.0 / 3.5 / 17500", "not 3.5 bar", ROD),
        ("70 / 381.121.0 / 6.5 / 17500", "not 6.5 bar", ROD),
        ("70 / 381.131.0 / 5.0 / 17500", "no type 381.131.0", ROD),
        ("70 / 381.111.0 / 5.0 / 17500", "holds 13300 N", ROD),
        ("381.121.0 / 5.0 / 17500", "needs its size", ROD),
        ("ROBA-stop-M 70 / 381.121.0 / 5.0 / 17500", "not the product named", ROD),
        ("10 / 380.010.0 / 40 / 8000", "holds 6000 N", "10 / 380.010.0 / 40 / 6000"),
        ("60 / 382.021.0 / 52 / 4000", "holds 6500 N", "60 / 382.011.0"),
        ("10 / 3820.01110", "not made in size 10", "10 / 3820.01010"),
        ("16 / 981.211.0", "no type 981.211.0", "16 / 891.211.0"),
        ("16 / 8912110", "not an order number", "16 / 891.211.x"),
        ("60 / 891.211.0", "not made in size 60", "60 / 891.011.0"),
        ("100 / 891.050.0", "not made in size 100", "100 / 891.010.0"),
        ("7 / 800.418.3", "not made in size 7", "6 / 800.418.3"),
        ("5 / 4062.71400", "not made in size 5", "4 / 4062.71400"),
    ] {
        let error = refusal(typed);
        assert!(error.cause.contains(cause), "{typed}: {error}");
        assert!(error.nearest.iter().any(|tag| tag == nearest), "{typed}: {error}");
    }
    assert!(refusal("").to_string().contains("brakegate catalog"));
}

#[test]
fn an_unpublished_figure_is_none() {
    assert_eq!(figures(ROD).release_time_ms, None);
    assert_eq!(figures("70 / 381.021.0 / 5.0").total_friction_work_j, None);
    assert_eq!(figures("10 / 380.010.0 / 40 / 6000").total_friction_work_j, None);
    let large = figures("80 / 3820.01010");
    assert_eq!((large.engage_time_ms, large.coil_power_w), (None, None));
    let rotary = figures("6 / 830.410.3 / 104 / 20 / 6885/1");
    assert_eq!((rotary.rated_cycles, rotary.max_work_per_braking_j), (None, None));
    assert_eq!(figures("16 / 891.060.0").braking_torque_nm, None);
    assert_eq!(figures("16 / 891.080.0").engage_time_ms, None);
}

#[test]
fn holding_designs_have_their_own_figures() {
    let stop = figures("6 / 820.610.3");
    assert_eq!(stop.braking_torque_nm, Some(48.0));
    assert_eq!([stop.engage_time_ms, stop.release_time_ms, stop.work_per_tenth_mm_j], [None; 3]);
    let stop_m = figures("16 / 891.100.0");
    assert_eq!((stop_m.release_time_ms, stop_m.engage_time_ms), (Some(117.6), None));
    assert_eq!(stop_m.total_friction_work_j, Some(20e6));
}

#[test]
fn wear_limits_follow_the_design() {
    let limits = |tag| (figures(tag).readjustment_work_j, figures(tag).total_friction_work_j);
    assert_eq!(limits("6 / 800.410.3"), (Some(147e6), Some(574_476_000.0)));
    assert_eq!(limits("6 / 830.410.3"), (None, Some(161.7e6)));
    assert_eq!(limits("8 / 856.417.3"), (Some(132e6), Some(308e6)));
    assert_eq!(limits("16 / 891.011.0"), (None, Some(500e6)));
    assert_eq!(limits("16 / 891.012.0"), (None, None), "a friction disk");
    assert_eq!(limits("16 / 891.013.0"), (None, None), "a friction disk");
}

#[test]
fn low_torque_settings_warn_of_slow_closing() {
    for tag in ["16 / 891.040.0", "16 / 891.050.0"] {
        assert!(model(tag).warnings[0].contains("much more slowly"));
        assert_eq!(figures(tag).engage_time_ms, None);
    }
    assert_eq!(model("16 / 891.030.0").warnings, [""; 0]);
}

#[test]
fn the_strongest_brakes_need_overexcitation() {
    for tag in ["1000 / 891.010.0", "500 / 891.080.0", "500 / 891.100.0", "60 / 382.021.0"] {
        assert_eq!(figures(tag).needs_overexcitation, Some(true), "{tag}");
    }
    assert_eq!(figures("500 / 891.010.0").needs_overexcitation, None);
}

#[test]
fn noise_damping_decides_which_closing_time_is_published() {
    let times = |tag| (figures(tag).engage_time_ms, figures(tag).engage_time_ac_ms);
    assert_eq!(times("8 / 8020.00303 / 207 / 10 / 6885/1"), (Some(81.0), None));
    assert_eq!(times("8 / 8020.01303 / 207 / 10 / 6885/1"), (None, Some(340.0)));
}

#[test]
fn a_clutch_set_outside_its_range_warns() {
    let outside = model("4 / 4063.70400 / 270 / 180 / 90");
    assert_eq!(outside.figures.set_torque_nm, Some(90e3));
    assert!(outside.warnings[0].contains("40 to 80 kNm"));
    for (tag, torque) in [("8 / 4050.60400 / 90 / 35 / 8", 8e3), ("5 / 4060.71400 / 200", 200e3)] {
        assert_eq!((figures(tag).set_torque_nm, model(tag).warnings), (Some(torque), vec![]));
    }
    assert_eq!(figures("8 / 4050.60400 / 90").set_torque_nm, None, "a bore is no torque");
}

#[test]
fn a_field_is_taken_only_where_it_is_plausible() {
    for (tail, volts) in [
        (" DC24V", Some(24.0)),
        (" DC 24 V", Some(24.0)),
        (" S 24V= 38W", Some(24.0)),
        (" / 24 V DC 38 W / 20", Some(24.0)),
        (" / 38 W / 20 / 104 V", Some(104.0)),
        (" / 42 / 20 / 6885/1", Some(42.0)),
        (" / 207", Some(207.0)),
        (" / 20", None),
        (" / 20 / 6885/1", None),
        (" 8201234", None),
        (" 820123", None),
    ] {
        assert_eq!(figures(&format!("16/891.011.0{tail}")).coil_voltage_v, volts, "{tail}");
    }
    for (tail, torque) in [
        ("120", None),
        ("120/130", None),
        ("90 kNm", Some(90e3)),
        ("120/130/90/8201234", Some(90e3)),
    ] {
        assert_eq!(figures(&format!("4/4061.71400/{tail}")).set_torque_nm, torque, "{tail}");
    }
    assert!(model("4/4061.71400/120/130/120").warnings[0].contains("coupling's nominal 100 kNm"));
}

#[test]
fn a_size_may_follow_its_type_and_a_special_design_is_named() {
    for typed in ["Type 891.011.0 Size 16", "Typ 891.011.0, Größe: 16", "type 891.011.0 / size 16"]
    {
        assert_eq!(model(typed), model("16 / 891.011.0"), "{typed}");
    }
    assert_eq!(figures("Type 381.121.0 Size 70 / 5.0"), figures(ROD));
    assert!(model("70 / 381.121.0 S / 5.0 / 17500").warnings[0].contains("special design"));
}

#[test]
fn a_brake_that_is_made_to_order_has_the_figures_of_its_tag() {
    for (tail, bar, force, said) in [
        ("5.25 / 18000", Some(5.25), Some(18e3), "cannot confirm"),
        ("5.0 / 17000", Some(5.0), Some(17e3), "cannot confirm"),
        ("5.2", Some(5.2), None, "its force is not known"),
        (" / 18000", None, Some(18e3), "its pressure is not known"),
    ] {
        let model = model(&format!("70 / 381.121.0 / {tail}"));
        assert_eq!((model.figures.min_pressure_bar, model.figures.holding_force_n), (bar, force));
        assert!(model.warnings[0].contains(said), "{tail}: {:?}", model.warnings);
    }
}

#[test]
fn a_force_without_its_pressure_stays_in_the_spelling() {
    let typed = model("60/381.021.1//10,657");
    assert_eq!(typed.tag, "60 / 381.021.1 / / 10657");
    assert_eq!(model(&typed.tag), typed);
}

#[test]
fn another_product_is_pointed_to_own_models() {
    for tag in
        ["200 / 899.012.22", "16 / 892.211.0", "500 / 896.010.3", "8 / 8070.01103", "8 / 8982.0"]
    {
        let error = refusal(tag);
        assert!(error.nearest.is_empty() && error.to_string().contains("own models"), "{error}");
    }
}

#[test]
fn the_further_figures_are_where_the_maker_puts_them() {
    let volts = |tag| {
        let Figures { coil_voltage_v, overexcitation_voltage_v, holding_voltage_v, .. } =
            figures(tag);
        [coil_voltage_v, overexcitation_voltage_v, holding_voltage_v]
    };
    assert_eq!(volts("60 / 3820.01010 / 7078520"), [52.0, 207.0, 40.0].map(Some));
    assert_eq!(volts("15 / 3820.01010 / 6 / 8288568"), [6.0, 24.0, 4.0].map(Some));
    assert!(model("60 / 3820.01010 / 52 / 8288568").warnings[0].contains("not for this size"));
    let gaps = ["7 / 883.410.3", "7 / 830.410.3", "250 / 891.011.0", "8 / 8020.01303"];
    assert_eq!(gaps.map(|tag| figures(tag).air_gap_mm), [0.4, 0.35, 0.35, 0.25].map(Some));
    let forces = ["02 / 440.504.0", "2 / 440.504.0", "0 / 441.604.0"];
    assert_eq!(
        forces.map(|tag| figures(tag).max_circumferential_force_n),
        [1400.0, 30e3, 38e3].map(Some)
    );
    let cold = Figures { min_temperature_c: Some(-40.0), ..Figures::default() };
    assert_eq!(figures("32 / 891.411.0"), cold);
}

#[test]
fn a_file_of_models_is_read_as_tolerantly_as_a_configuration() {
    let text = "[Model.m]\nKIND = 'Rod brake'\nMin_Pressure_Bar = '4,5 bar'\nrated_cycles = '200000'\n\
                dynamic_braking = 'True'\nholding_force_n = 12.000\nnote = '1.200'";
    let mut catalogue = Catalogue::built_in();
    catalogue.add_models(text).unwrap();
    let Model { figures, dynamic_braking, warnings, .. } = catalogue.find("m").unwrap();
    assert_eq!((figures.min_pressure_bar, figures.rated_cycles), (Some(4.5), Some(200_000)));
    assert_eq!((dynamic_braking, warnings.len()), (Some(true), 1));
    assert!(warnings[0].contains("is read as 12, but could mean 12000"));
}

#[test]
fn no_text_panics_and_every_suggestion_is_real() {
    let catalogue = Catalogue::built_in();
    let tags: Vec<_> =
        KINDS.map(|kind| Vec::from_iter(catalogue.models(kind).map(|m| m.tag))).into();
    let noise: Vec<char> =
        "0123456789./,xX_ -[]eNİß\0\n\u{a0}\u{202e}\u{ff0f}٣🛑".chars().collect();
    let (mut found, mut refused) = (0, 0);
    for seed in 0..400 {
        let mut random = fastrand::Rng::with_seed(seed);
        let of_kind = &tags[random.usize(..tags.len())];
        let mut text: Vec<char> = of_kind[random.usize(..of_kind.len())].chars().collect();
        let edits = if seed % 10 == 0 { random.usize(..400) } else { random.usize(1..4) };
        for _ in 0..edits {
            let at = random.usize(..=text.len());
            let until = (at + random.usize(..2)).min(text.len());
            text.splice(at..until, random.choice(&noise).copied().filter(|_| random.u8(..4) > 0));
        }
        let text = String::from_iter(text);
        let named = match catalogue.find(&text) {
            Ok(model) => {
                found += 1;
                vec![model.tag]
            }
            Err(error) => {
                refused += 1;
                assert!(!error.to_string().contains(char::is_control), "seed {seed}: {text:?}");
                error.nearest
            }
        };
        for tag in named {
            assert!(catalogue.find(&tag).is_ok(), "seed {seed}: {text:?} gave {tag:?}");
        }
    }
    assert!(found > 50 && refused > 50, "{found} found, {refused} refused");
}

const OWN: &str = r#"
[model."Acme B12"]
kind = "Rod_Brake"
actuation = "pneumatic"
holding_force_n = 12000
min_pressure_bar = 4.5
"#;

#[test]
fn a_users_model_is_found_by_name_and_listed() {
    let mut catalogue = Catalogue::built_in();
    catalogue.add_models(OWN).unwrap();
    let own = catalogue.find("acme  b12").unwrap();
    assert_eq!((own.figures.holding_force_n, own.figures.engage_time_ms), (Some(12e3), None));
    assert_eq!(catalogue.models(Kind::RodBrake).last(), Some(own));
    assert_eq!(catalogue.find("Acme B21").unwrap_err().nearest, ["Acme B12"]);
    assert!(catalogue.add_models(OWN).unwrap_err()[0].message.contains("already names"));
}

#[test]
fn every_mistake_in_a_users_file_is_placed_and_nothing_is_added() {
    let text = format!(
        r#"{OWN}
        [model.a]
        kind = "rod_brake"
        holding_forse_n = 1
        engage_time_ms = -5
        release_time_ms = nan
        rated_cycles = 2.5
        min_pressure_bar = 9
        max_pressure_bar = 8
        [model.kindless]
        [model."16/891.211.0"]
        kind = "drum"
        "#
    );
    let mut catalogue = Catalogue::built_in();
    let errors = catalogue.add_models(&text).unwrap_err();
    let placed: Vec<_> = errors.iter().map(|error| &text[error.span.clone()]).collect();
    let taken = "\"16/891.211.0\"";
    assert_eq!(placed, ["holding_forse_n", "-5", "nan", "2.5", "9", "kindless", taken, "\"drum\""]);
    assert!(errors[0].message.contains("holding_force_n"));
    assert!(errors[3].message.contains("must be a whole number"));
    assert_eq!(catalogue.custom_models(), []);
}

#[test]
fn a_file_may_hold_a_thousand_models() {
    let file =
        |count| String::from_iter((0..count).map(|n| format!("model.m{n}.kind = 'clutch'\n")));
    assert_eq!(Catalogue::built_in().add_models(&file(1000)), Ok(()));
    let errors = Catalogue::built_in().add_models(&file(1001)).unwrap_err();
    assert!(errors[0].message.contains("more than 1000"));
}
