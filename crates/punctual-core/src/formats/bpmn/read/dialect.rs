//! Tells from a file which engine it is for.

use super::tag::{Tag, Vendor};
use crate::formats::{Draft, Engine};
use crate::model::Problem;

const MODELER: &str = "http://camunda.org/schema/modeler/1.0";

/// In the order in which they win a tie. The first two let less run side by side.
const ENGINES: [Engine; 3] = [Engine::Camunda7, Engine::Flowable, Engine::Camunda8];

/// The engine for these files, with an assumption that says why. The first file with a sign decides.
pub(super) fn engine(roots: &[Tag], given: Option<Engine>, draft: &mut Draft) -> Engine {
    let found = given.map(|it| (it, "`--engine` says so")).or_else(|| {
        let uses = roots.iter().find_map(|&root| by_use(root, &mut draft.warnings));
        uses.or_else(|| roots.iter().find_map(|&root| by_declaration(root)))
    });
    let (engine, reason) = found.unwrap_or((Engine::Standard, "the file names no engine"));
    let claim = match engine {
        Engine::Standard => {
            "The process runs as the BPMN specification says, with all tasks side by side and no \
             retries,"
                .to_owned()
        }
        _ => format!("The engine is {},", name(engine)),
    };
    let hint = if given.is_some() { "" } else { "; `--engine` overrides that" };
    draft.assumptions.push(format!("{claim} because {reason}{hint}."));
    engine
}

pub(super) fn name(engine: Engine) -> &'static str {
    match engine {
        Engine::Standard => "BPMN",
        Engine::Camunda7 => "Camunda 7",
        Engine::Camunda8 => "Camunda 8",
        Engine::Flowable => "Flowable",
    }
}

/// Goes by what the modeller has noted, or else by the engine with the most settings in the file.
fn by_use(root: Tag, warnings: &mut Vec<Problem>) -> Option<(Engine, &'static str)> {
    let mut uses = Vec::new();
    for tag in root.children().filter(|it| it.kind() == "process").flat_map(Tag::descendants) {
        let attributes = tag.node.attributes().filter_map(|it| {
            // Camunda's modellers write these two whichever engine the file is for.
            let is_sign = !matches!(it.name(), "diagramRelationId" | "modelerTemplate");
            Vendor::of(it.namespace()).filter(|_| is_sign)
        });
        uses.extend(tag.vendor().into_iter().chain(attributes).map(|vendor| (vendor, tag)));
    }
    let engine_of = engine_of(root, uses.iter().map(|it| it.0));
    let count = |engine| uses.iter().filter(|it| engine_of(it.0) == engine).count();
    let most_used =
        ENGINES.into_iter().rev().max_by_key(|&it| count(it)).filter(|&it| count(it) > 0);
    let (engine, reason) = match platform(root) {
        Some(engine) => (engine, "the file's `executionPlatform` says so"),
        None => (most_used?, "the file uses its extensions"),
    };
    if let Some(&(vendor, tag)) = uses.iter().find(|it| engine_of(it.0) != engine) {
        let (own, other) = (name(engine), name(engine_of(vendor)));
        let message = format!("the file is read for {own}, but also has settings for {other}");
        let help = "if it runs on another engine, name that with `--engine`";
        warnings.push(Problem::new(message).at(tag.span(), "").help(help));
    }
    Some((engine, reason))
}

fn by_declaration(root: Tag) -> Option<(Engine, &'static str)> {
    let declared = || root.node.namespaces().filter_map(|it| Vendor::of(Some(it.uri())));
    let engine_of = engine_of(root, declared());
    let engine =
        ENGINES.into_iter().find(|&it| declared().any(|vendor| engine_of(vendor) == it))?;
    Some((engine, "the file declares its namespace"))
}

/// Camunda 7 and Flowable both descend from Activiti, and still read its namespace.
fn engine_of(root: Tag, mut vendors: impl Iterator<Item = Vendor>) -> impl Fn(Vendor) -> Engine {
    let exporter = root.get("exporter").unwrap_or_default().to_lowercase();
    let is_camunda = exporter.contains("camunda") || vendors.any(|it| it == Vendor::Camunda);
    move |vendor| match vendor {
        Vendor::Zeebe => Engine::Camunda8,
        Vendor::Camunda => Engine::Camunda7,
        Vendor::Activiti if is_camunda => Engine::Camunda7,
        Vendor::Activiti | Vendor::Flowable => Engine::Flowable,
    }
}

fn platform(root: Tag) -> Option<Engine> {
    let version = root.node.attribute((MODELER, "executionPlatformVersion")).unwrap_or_default();
    match root.node.attribute((MODELER, "executionPlatform"))?.trim() {
        "Camunda Platform" if !version.starts_with('8') => Some(Engine::Camunda7),
        "Camunda Platform" | "Camunda Cloud" => Some(Engine::Camunda8),
        _ => None,
    }
}
