//! An inventory for people: in a terminal, or in Markdown.

use lockdrift_checks::{path, wording};
use unicode_width::UnicodeWidthStr;

use super::{ref_of, shown_commands, source_of};
use crate::inventory::{Inventory, Locked, LockedServer, Unlocked};
use crate::report::inert::cut;
use crate::report::{Paint, Style, inert, markdown, mask, status};

const WIDEST_CELL: usize = 72;
const OUTDATED: &str = "outdated";

struct Table {
    title: String,
    heads: Vec<&'static str>,
    rows: Vec<Vec<String>>,
}

fn tables(inventory: &Inventory<'_>) -> Vec<Table> {
    let of_project = |packages: &[Locked<'_>]| {
        let project = packages[0].project;
        let title = format!("{} ({})", project.lockfile.as_deref().unwrap_or(&project.at.file), project.manager.id);
        Table {
            title,
            heads: vec!["Package", "Source", "Pin", "Status", "Update"],
            rows: packages.iter().map(package_row).collect(),
        }
    };
    let by_project = inventory.packages.chunk_by(|a, b| std::ptr::eq(a.project, b.project));
    let mut tables: Vec<Table> = by_project.map(of_project).collect();

    let server_row = |LockedServer { project, name, package, commands }: &LockedServer<'_>| {
        let owner = package.unwrap_or(path::display(&project.root));
        vec![mask::sentence(name), mask::sentence(owner), shown_commands(commands).unwrap_or_default()]
    };
    let rows = inventory.servers.iter().map(server_row).collect();
    tables.push(Table { title: "Locked servers".to_owned(), heads: vec!["Server", "From", "Runs"], rows });

    let unlocked_row = |Unlocked { kind, name, path, commands }: &Unlocked<'_>| {
        vec![
            kind.as_str().to_owned(),
            mask::sentence(name),
            (*path).to_owned(),
            shown_commands(commands).unwrap_or_default(),
        ]
    };
    let rows = inventory.unlocked.iter().map(unlocked_row).collect();
    tables.push(Table { title: "Not locked".to_owned(), heads: vec!["Kind", "Name", "Where", "Runs"], rows });

    let rows = inventory.unreadable.iter().map(|file| vec![(*file).to_owned()]).collect();
    tables.push(Table { title: "Cannot be read, so not listed".to_owned(), heads: vec!["File"], rows });
    tables.retain(|table| !table.rows.is_empty());
    tables.iter_mut().for_each(drop_empty_last_column);
    tables
}

fn drop_empty_last_column(table: &mut Table) {
    if table.rows.iter().all(|row| row.last().is_some_and(String::is_empty)) {
        table.heads.pop();
        table.rows.iter_mut().for_each(|row| drop(row.pop()));
    }
}

fn package_row(locked: &Locked<'_>) -> Vec<String> {
    let package = locked.package;
    let id = package.pin.id.as_deref().map(mask::sentence);
    let label = ref_of(package).filter(|label| Some(label) != id.as_ref());
    let id = id.as_deref().map(|id| wording::short(id.trim_start_matches("sha256:")).to_owned());
    let pin = label.into_iter().chain(id).collect::<Vec<_>>().join(" ");
    let update = locked.is_outdated().map_or("", |is_outdated| if is_outdated { OUTDATED } else { "current" });
    vec![
        mask::sentence(&package.name),
        source_of(package),
        pin,
        status::name(status::of(locked.standing)).to_owned(),
        update.to_owned(),
    ]
}

fn tally(inventory: &Inventory<'_>) -> String {
    let number_with = |wanted| inventory.packages.iter().filter(|locked| status::of(locked.standing) == wanted).count();
    let statuses = status::ALL.map(|status| format!("{} {}", number_with(status), status::name(status))).join(", ");
    let answers = || inventory.packages.iter().filter_map(Locked::is_outdated);
    let outdated = answers().filter(|is_outdated| *is_outdated).count();
    let updates = match answers().count() {
        0 => String::new(),
        asked => format!(" {outdated} outdated, of {asked} whose upstream could say."),
    };
    let packages = wording::count(inventory.packages.len(), "locked package");
    let others = wording::count(inventory.unlocked.len(), "other item");
    format!("{packages}: {statuses}.{updates} {others} that nothing locks.\n")
}

pub fn human(inventory: &Inventory<'_>, style: Style) -> String {
    let tables = tables(inventory).into_iter().map(|table| aligned(&table, style));
    tables.collect::<String>() + &tally(inventory)
}

fn aligned(Table { title, heads, rows }: &Table, style: Style) -> String {
    let cell = |text: &String| if style.verbose { inert(text) } else { cut(&inert(text), WIDEST_CELL) };
    let head_row = heads.iter().map(|head| head.to_uppercase()).collect();
    let rows: Vec<Vec<String>> =
        [head_row].into_iter().chain(rows.iter().map(|row| row.iter().map(cell).collect())).collect();
    let width_of = |column: usize| rows.iter().map(|row| row[column].width()).max().unwrap_or_default();
    let widths: Vec<usize> = (0..heads.len()).map(width_of).collect();

    let mut text = format!("{}\n", style.paint(Paint::Bold, &inert(title)));
    for row in &rows {
        let padded = row.iter().zip(&widths).zip(heads).map(|((cell, width), head)| {
            let painted = paint_of(head, cell).map_or(cell.clone(), |paint| style.paint(paint, cell));
            format!("  {painted}{}", " ".repeat(width - cell.width()))
        });
        text.extend([padded.collect::<String>().trim_end(), "\n"]);
    }
    text + "\n"
}

fn paint_of(head: &str, cell: &str) -> Option<Paint> {
    match head {
        "Status" => status::ALL.into_iter().find(|status| status::name(*status) == cell).map(status::paint),
        "Update" if cell == OUTDATED => Some(Paint::Cyan),
        _ => None,
    }
}

pub fn markdown(inventory: &Inventory<'_>) -> String {
    let cell = |(text, head): (&String, &&str)| {
        let is_our_own_word = text.is_empty() || ["Status", "Update", "Kind"].contains(head);
        if is_our_own_word { text.clone() } else { markdown::code(text) }
    };
    let mut page = format!("## lockdrift: what agents load\n\n{}", tally(inventory));
    for Table { title, heads, rows } in tables(inventory) {
        let rows = rows.iter().map(|row| row.iter().zip(&heads).map(cell).collect());
        page += &format!("\n### {}\n\n{}", markdown::text(&title), markdown::whole_table(&heads, rows));
    }
    page
}
