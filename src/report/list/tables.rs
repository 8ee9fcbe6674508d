//! An inventory for people: in a terminal, or in Markdown.

use lockdrift_checks::{path, wording};
use unicode_width::UnicodeWidthStr;

use super::{ref_of, shown, source_of, status_of};
use crate::inventory::{Inventory, Locked, LockedServer, Unlocked};
use crate::report::human::{BOLD, CYAN, GREEN, RED, YELLOW};
use crate::report::inert::cut;
use crate::report::{Style, inert, markdown, mask};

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
        vec![mask::sentence(name), mask::sentence(owner), shown(commands).unwrap_or_default()]
    };
    let rows = inventory.servers.iter().map(server_row).collect();
    tables.push(Table { title: "Locked servers".to_owned(), heads: vec!["Server", "From", "Runs"], rows });

    let unlocked_row = |Unlocked { kind, name, path, commands }: &Unlocked<'_>| {
        vec![kind.as_str().to_owned(), mask::sentence(name), (*path).to_owned(), shown(commands).unwrap_or_default()]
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
        status_of(locked.standing).to_owned(),
        update.to_owned(),
    ]
}

fn tally(inventory: &Inventory<'_>) -> String {
    let number_of = |status: &str| inventory.packages.iter().filter(|it| status_of(it.standing) == status).count();
    let statuses = ["verified", "drifted", "unverified"].map(|status| format!("{} {status}", number_of(status)));
    let answers: Vec<bool> = inventory.packages.iter().filter_map(Locked::is_outdated).collect();
    let updates = match answers.len() {
        0 => String::new(),
        asked => {
            format!(" {} outdated, of {asked} whose upstream could say.", answers.iter().filter(|it| **it).count())
        }
    };
    let [packages, others] = [(inventory.packages.len(), "locked package"), (inventory.unlocked.len(), "other item")]
        .map(|(number, noun)| wording::count(number, noun));
    format!("{packages}: {}.{updates} {others} that nothing locks.\n", statuses.join(", "))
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

    let mut text = format!("{}\n", style.paint(BOLD, &inert(title)));
    for row in &rows {
        let padded = row.iter().zip(&widths).zip(heads).map(|((cell, width), head)| {
            let painted = colour_of(head, cell).map_or(cell.clone(), |colour| style.paint(colour, cell));
            format!("  {painted}{}", " ".repeat(width - cell.width()))
        });
        text.extend([padded.collect::<String>().trim_end(), "\n"]);
    }
    text + "\n"
}

fn colour_of(head: &str, cell: &str) -> Option<&'static str> {
    match (head, cell) {
        ("Status", "verified") => Some(GREEN),
        ("Status", "drifted") => Some(RED),
        ("Status", "unverified") => Some(YELLOW),
        ("Update", OUTDATED) => Some(CYAN),
        _ => None,
    }
}

pub fn markdown(inventory: &Inventory<'_>) -> String {
    let mut page = format!("## lockdrift: what agents load\n\n{}", tally(inventory));
    for Table { title, heads, rows } in tables(inventory) {
        page += &format!(
            "\n### {}\n\n| {} |\n|{}\n",
            markdown::text(&title),
            heads.join(" | "),
            "---|".repeat(heads.len())
        );
        for row in rows {
            let is_ours = |cell: &str, head: &str| cell.is_empty() || ["Status", "Update", "Kind"].contains(&head);
            let cells = row
                .iter()
                .zip(&heads)
                .map(|(cell, head)| if is_ours(cell, head) { cell.clone() } else { markdown::code(cell) });
            page += &format!("| {} |\n", cells.collect::<Vec<_>>().join(" | "));
        }
    }
    page
}
