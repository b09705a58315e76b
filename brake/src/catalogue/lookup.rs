//! From a tag to the variants it could mean, and from those to one model.

use std::collections::BTreeSet;

use super::family::{Family, Field, Series, Variant};
use super::nearest::{self, TagError};
use super::stated::Stated;
use super::tag::{self, Tag};
use super::{Figures, Model, code};

/// Words in front of a tag that name one product beyond doubt.
const PRODUCTS: [&str; 7] =
    ["linearstop", "secustop", "stopm", "easht", "pneumatic", "hydraulic", "electromagnetic"];

/// How far below the table's least force a brake may be made to order.
const LEAST_SHARE: f64 = 0.8;

pub fn find(family: &Family, tag: &Tag) -> Result<Model, TagError> {
    let own_fields =
        matching_codes(family, &tag.code).first().and_then(|(line, _)| line.fields.as_ref());
    let stated = Stated::read(family, tag, own_fields.unwrap_or(&family.fields).len())
        .map_err(|cause| nearest::refuse(cause, family, tag, &Stated::default()))?;
    let refuse = |cause| nearest::refuse(cause, family, tag, &stated);
    let variants = candidates(family, tag, &stated).map_err(refuse)?;
    check_product(family, tag).map_err(refuse)?;
    let mut model = merge(family, &variants, &tag.fields);
    model.figures.coil_voltage_v = stated.coil_voltage_v;
    model.figures.set_torque_nm = stated.set_torque_nm;
    model.notes.extend(stated.notes);
    model.warnings.extend(torque_warning(&model.figures));
    add_supply_module(&mut model, family, tag, variants[0].size);
    if tag.is_special {
        let text = "This is a special design, and these are the standard one's figures. Compare them with its drawing.";
        model.warnings.push(text.into());
    }
    Ok(model)
}

pub fn all(family: &Family) -> impl Iterator<Item = Model> {
    let of_size = move |&size| {
        family.codes().flat_map(move |(line, code)| family.variants(line, &code, size))
    };
    family.sizes.iter().flat_map(of_size).map(|variant| merge(family, &[variant], &[]))
}

/// The codes that the typed one could mean. The first that it spells out in full stands alone.
fn matching_codes<'a>(family: &'a Family, typed: &str) -> Vec<(&'a Series, String)> {
    let mut codes = Vec::new();
    for (line, code) in family.codes().filter(|(_, code)| code::conflicts(code, typed) == 0) {
        let filled = (line, code::fill(&code, typed));
        if code::covers(&code, typed) {
            return vec![filled];
        }
        codes.push(filled);
    }
    codes
}

/// At least one variant, or the first part of the tag that rules them all out.
fn candidates<'a>(
    family: &'a Family,
    tag: &Tag,
    stated: &Stated,
) -> Result<Vec<Variant<'a>>, String> {
    let typed = &tag.code;
    let codes = matching_codes(family, typed);
    if codes.is_empty() {
        return Err(format!("{} has no type {typed}", family.name));
    }
    let sizes = || {
        let sizes: BTreeSet<_> = codes.iter().flat_map(|(line, _)| family.sizes_of(line)).collect();
        sizes.iter().map(|&&size| family.size_name(size)).collect::<Vec<_>>().join(", ")
    };
    let size = tag.size.as_deref().and_then(|size| family.size_named(size));
    let size = size.ok_or_else(|| format!("type {typed} needs its size in front: {}", sizes()))?;
    let mut variants: Vec<_> =
        codes.iter().flat_map(|(line, code)| family.variants(line, code, size)).collect();
    if variants.is_empty() {
        return Err(format!("type {typed} is not made in size {size}, only in {}", sizes()));
    }
    if let Some(variants) = made_to_order(&variants, stated) {
        return Ok(variants);
    }
    let mut subject = format!("{} / {typed}", family.size_name(size));
    if let Some(bar) = stated.pressure_bar {
        narrow(&mut variants, Variant::pressure_bar, bar)
            .map_err(|real| format!("{subject} is made for {real} bar, not {bar} bar"))?;
        subject = format!("{subject} at {bar} bar");
    }
    if let Some(force) = stated.force_n {
        narrow(&mut variants, Variant::force_n, force)
            .map_err(|real| format!("the tag says {force} N, but {subject} holds {real} N"))?;
    }
    Ok(variants)
}

/// The maker also builds for pressures and forces between those of its table. A force above what the
/// table gives for that pressure is a slip, and one to the unsafe side.
fn made_to_order<'a>(variants: &[Variant<'a>], stated: &Stated) -> Option<Vec<Variant<'a>>> {
    let Stated { pressure_bar: bar, force_n: force, .. } = *stated;
    let is_listed = |it: &Variant| {
        bar.is_none_or(|_| it.pressure_bar() == bar) && force.is_none_or(|_| it.force_n() == force)
    };
    let forces = |keep: &dyn Fn(Option<f64>) -> bool| -> Vec<f64> {
        variants.iter().filter(|it| keep(it.pressure_bar())).filter_map(Variant::force_n).collect()
    };
    let highest = |forces: Vec<f64>| forces.into_iter().reduce(f64::max);
    let lowest = |forces: Vec<f64>| forces.into_iter().reduce(f64::min);
    let most =
        if bar.is_some() { lowest(forces(&|it| it >= bar)) } else { highest(forces(&|_| true)) }?;
    let least =
        highest(forces(&|it| it < bar)).or(lowest(forces(&|_| true)).map(|it| it * LEAST_SHARE))?;
    let is_between = (bar.is_none() || !forces(&|it| it <= bar).is_empty())
        && force.is_none_or(|force| (least..=most).contains(&force));
    let with_tags_figures = |variant: &Variant<'a>| {
        let mut variant = variant.clone();
        for (key, figure) in [("min_pressure_bar", bar), ("holding_force_n", force)] {
            variant.cells.remove(key);
            variant.cells.extend(figure.map(|figure| (key.to_owned(), figure.into())));
        }
        variant.warnings.push(match (bar.is_none() && variants[0].pressure_bar().is_some(), force) {
            (true, _) => "This force is made to order, so its pressure is not known. Give the whole order number.",
            (_, None) => "This pressure is made to order, so its force is not known. Give the whole order number.",
            _ => "This pressure or force is made to order, so the catalogue cannot confirm it, and its closing time may differ. Compare the tag once more.",
        });
        variant
    };
    (is_between && !variants.iter().any(is_listed))
        .then(|| variants.iter().map(with_tags_figures).collect())
}

/// Keeps the variants with this figure. If there are none, lists the figures that exist.
fn narrow<'a>(
    variants: &mut Vec<Variant<'a>>,
    figure: fn(&Variant<'a>) -> Option<f64>,
    stated: f64,
) -> Result<(), String> {
    let mut real: Vec<f64> = variants.iter().filter_map(figure).collect();
    if real.contains(&stated) {
        variants.retain(|variant| figure(variant) == Some(stated));
        return Ok(());
    }
    real.sort_by(f64::total_cmp);
    real.dedup();
    let listed = real.iter().map(f64::to_string).collect::<Vec<_>>().join(", ");
    Err(match listed.rsplit_once(", ") {
        Some((others, last)) => format!("{others} or {last}"),
        None => listed,
    })
}

fn check_product(family: &Family, tag: &Tag) -> Result<(), String> {
    let actuation = family.actuation.map(|actuation| actuation.to_string()).unwrap_or_default();
    let own = tag::squeeze(&family.name).replace('-', "") + &actuation;
    if PRODUCTS.iter().any(|word| tag.product.contains(word) && !own.contains(word)) {
        let (code, product) = (&tag.code, &family.name);
        return Err(format!("type {code} is {product}, not the product named in front"));
    }
    Ok(())
}

/// The model with what all `variants` have in common. There is at least one.
fn merge(family: &Family, variants: &[Variant], typed_fields: &[String]) -> Model {
    let first = &variants[0];
    let mut cells = first.cells.clone();
    cells.retain(|key, cell| variants.iter().all(|other| other.cells.get(key) == Some(&*cell)));
    let keys = variants.iter().flat_map(|variant| variant.cells.keys());
    let open: BTreeSet<_> = keys.filter(|key| !cells.contains_key(*key)).cloned().collect();
    let unsettled = Vec::from_iter(open);
    let shared = |texts: for<'v> fn(&'v Variant) -> &'v [&'v str]| -> Vec<String> {
        let in_all = |text: &&&str| variants.iter().all(|other| texts(other).contains(text));
        texts(first).iter().filter(in_all).map(ToString::to_string).collect()
    };
    let mut warnings = shared(|variant| &variant.warnings);
    if !unsettled.is_empty() {
        let open = unsettled.join(", ");
        warnings.push(format!("The tag is too short to tell {open}. Give the whole order number."));
    }
    let mut flag = |key| cells.remove(key).and_then(|cell| cell.as_bool());
    let (dynamic_braking, release_switch) = (flag("dynamic_braking"), flag("release_switch"));
    let figures: Figures = cells.try_into().expect("the tests load every built-in model");
    let code =
        variants.iter().fold(first.code.clone(), |code, next| code::common(&code, &next.code));
    let one_design = variants.iter().all(|other| other.line.name == first.line.name);
    let rating = (figures.min_pressure_bar, figures.holding_force_n);
    Model {
        tag: spell(family, first.size, &code, rating, typed_fields),
        family: family.name.clone(),
        design: first.line.name.clone().filter(|_| one_design),
        kind: family.kind,
        actuation: family.actuation,
        dynamic_braking,
        release_switch,
        figures,
        unsettled,
        notes: shared(|variant| &variant.notes),
        warnings,
    }
}

/// The order number as the maker prints it. Fields that no table settles stay as typed.
pub fn spell(
    family: &Family,
    size: u32,
    code: &str,
    rating: (Option<f64>, Option<f64>),
    typed_fields: &[String],
) -> String {
    let mut fields = vec![family.size_name(size), code.to_owned()];
    match rating {
        (Some(bar), force) => {
            // Air pressures are printed with one decimal, oil pressures with none.
            fields.push(if bar < 10.0 && bar.fract() == 0.0 {
                format!("{bar:.1}")
            } else {
                bar.to_string()
            });
            fields.extend(force.map(|force| force.to_string()));
        }
        // A force that is made to order, or that holds at several pressures.
        (None, Some(force))
            if family.fields.contains(&Field::Pressure) && !typed_fields.is_empty() =>
        {
            fields.push(format!("/ {force}"));
        }
        _ if family.fields.contains(&Field::Pressure) => {}
        _ => fields.extend_from_slice(typed_fields),
    }
    // The keyway standard, DIN 6885/1, has a slash of its own.
    fields.join(" / ").replace("6885 / ", "6885/")
}

fn torque_warning(figures: &Figures) -> Option<String> {
    let knm = figures.set_torque_nm? / 1e3;
    let (min, max) = (figures.min_torque_nm? / 1e3, figures.max_torque_nm? / 1e3);
    if !(min..=max).contains(&knm) {
        return Some(format!(
            "A set torque of {knm} kNm is outside this clutch's range of {min} to {max} kNm. \
             Check that the tag ends with its set torque."
        ));
    }
    let coupling =
        figures.coupling_torque_nm.map(|nm| nm / 1e3).filter(|&coupling| knm > coupling)?;
    Some(format!(
        "A set torque of {knm} kNm is above its coupling's nominal {coupling} kNm. Check the tag."
    ))
}

fn add_supply_module(model: &mut Model, family: &Family, tag: &Tag, size: u32) {
    let Some(module) = family.modules.iter().find(|it| tag.fields.contains(&it.article)) else {
        return;
    };
    let (figures, [nominal, raised, lowered]) = (&mut model.figures, module.volts);
    if module.sizes.contains(&size) && figures.coil_voltage_v.is_none_or(|volts| volts == nominal) {
        figures.coil_voltage_v = Some(nominal);
        (figures.overexcitation_voltage_v, figures.holding_voltage_v) =
            (Some(raised), Some(lowered));
    } else {
        let article = &module.article;
        model.warnings.push(format!(
            "The supply module {article} is not for this size and coil voltage. Check the tag."
        ));
    }
}
