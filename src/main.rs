//! The `lockdrift` command.

fn main() -> std::process::ExitCode {
    lockdrift::run()
}
