//! What ClawHub's installers make of a download.

use serde_json::Value;

use crate::skill::{Installer, Unhashed};
use crate::workspace::{Blob, Item, Tree};

/// The present name of the folder that holds the records, then the older one.
pub const RECORD_FOLDERS: [&str; 2] = [".clawhub", ".clawdhub"];
/// The registry generates these two, and they can change while the version stays.
pub const META: &str = "_meta.json";
pub const CARD: &str = "skill-card.md";

pub fn is_record_folder(name: &str) -> bool {
    RECORD_FOLDERS.contains(&name)
}

/// Whether `blob` has the form of the file that the registry generates, which leaves no room for instructions.
pub fn is_generated_meta(blob: &Blob) -> bool {
    const KEYS: [&str; 4] = ["ownerId", "slug", "version", "publishedAt"];
    let Some(bytes) = blob.bytes().filter(|bytes| !bytes.contains(&b'\\')) else { return false };
    let Ok(Value::Object(fields)) = serde_json::from_slice(bytes) else { return false };
    let is_word =
        |value: &Value| value.is_number() || value.as_str().is_some_and(|text| !text.contains(char::is_whitespace));
    // A repeated key would hide its first value from the parser.
    let appears_once = |key: &&str| memchr::memmem::find_iter(bytes, format!("\"{key}\"").as_bytes()).count() == 1;
    fields.len() == KEYS.len() && fields.values().all(is_word) && KEYS.iter().all(appears_once)
}

pub struct ClawHubInstaller;

impl Installer for ClawHubInstaller {
    fn markers(&self) -> &'static [&'static str] {
        &[".clawhub/origin.json", ".clawdhub/origin.json"]
    }

    fn unhashed(&self) -> Unhashed {
        Unhashed::Unproven
    }

    fn with_generated_of(&self, mut download: Tree, installed: &Tree) -> Tree {
        for name in [META, CARD] {
            match installed.get(name) {
                None => drop(download.remove(name)),
                Some(item) if item.blob().is_some_and(|blob| name == CARD || is_generated_meta(blob)) => {
                    download.insert(name.to_owned(), item.clone());
                }
                Some(_) => {}
            }
        }
        download
    }

    /// Nothing is written as executable, so a file that is has been made so on purpose.
    fn as_installed(&self, source: Tree, installed: Option<&Tree>) -> Tree {
        let written = |(name, item): (String, Item)| {
            let is_executable =
                installed.and_then(|files| files.get(&name)?.blob()).is_some_and(|blob| blob.executable);
            let blob = match &item {
                Item::Link(text) => Blob::new(text.as_bytes(), false),
                Item::File(blob) => Blob::new(blob.bytes()?, is_executable),
            };
            (!self.markers().contains(&name.as_str())).then_some((name, Item::File(blob)))
        };
        source.into_iter().filter_map(written).collect()
    }
}
