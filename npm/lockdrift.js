#!/usr/bin/env node
// Starts this platform's binary, which the package manager installed as an optional package.

const { spawn } = require("node:child_process");

/** @type {NodeJS.Signals[]} */
const PASSED_ON = ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"];
const isWindows = process.platform === "win32";

/**
 * Ends with the code for a run that could not be done, so that no gate takes this for a pass.
 * @param {string} message
 * @returns {never}
 */
function fail(message) {
  console.error(`error: ${message}`);
  process.exit(2);
}

/** @returns {string} */
function findBinary() {
  // Windows on ARM runs x64 programs.
  const name = `@lockdrift/${process.platform}-${isWindows ? "x64" : process.arch}`;
  try {
    return require.resolve(`${name}/lockdrift${isWindows ? ".exe" : ""}`);
  } catch {
    return fail(
      `${name}, which has the program for this platform, is not installed\n` +
        "  help: install lockdrift again with its optional packages, or build it with cargo",
    );
  }
}

const child = spawn(findBinary(), process.argv.slice(2), { stdio: "inherit" });
for (const signal of PASSED_ON) {
  process.on(signal, () => child.kill(signal));
}
child.on("error", (error) => fail(`cannot start lockdrift: ${error.message}`));
child.on("exit", (code, signal) => {
  process.exitCode = code ?? 2;
  if (signal) {
    process.removeAllListeners(signal);
    process.kill(process.pid, signal);
  }
});
