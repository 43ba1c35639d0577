// Usage: node wasm.mjs MICROPYTHON_MJS CODE. Runs CODE on a copy of the current folder, and brings
// back the file `log`.
import fs from "node:fs";
import { pathToFileURL } from "node:url";

const [library, code] = process.argv.slice(2);
const { loadMicroPython } = await import(pathToFileURL(library));
const mp = await loadMicroPython({ heapsize: 400_000, pystack: 8192 });
const memory = mp._module;

// This port puts off gc.collect() until no call from JavaScript is under way, and main.py never
// returns. Python's frames are roots all the same, so it is enough to hide the call for a moment.
// The count of calls is the one word of static data that follows their nesting.
function findCallCount() {
  const words = () => Array.from({ length: 1 << 17 }, (_, at) => memory.getValue(4 * at, "i32"));
  const views = [words()];
  const look = () => {
    views.push(words());
    if (views.length < 4) mp.runPython("probe.look()");
  };
  mp.registerJsModule("probe", { look });
  mp.runPython("import probe; probe.look()");
  views.push(words());
  const nesting = [0, 1, 2, 3, 0];
  const found = [...views[0].keys()].filter((at) => nesting.every((n, i) => views[i][at] === n));
  if (found.length !== 1) throw new Error(`${found.length} candidates for the count of calls`);
  return 4 * found[0];
}

const callCount = findCallCount();
mp.registerJsModule("wasm_host", {
  finish_collection() {
    const count = memory.getValue(callCount, "i32");
    memory.setValue(callCount, 0, "i32");
    mp.runPython("pass");
    memory.setValue(callCount, count, "i32");
  },
});

mp.FS.chdir("/");
for (const path of fs.readdirSync(".", { recursive: true })) {
  if (fs.statSync(path).isDirectory()) mp.FS.mkdir(path);
  else mp.FS.writeFile(path, fs.readFileSync(path));
}
try {
  mp.runPython(code);
} catch (error) {
  console.error(error.message);
  process.exit(1);
}
if (mp.FS.readdir(".").includes("log")) fs.writeFileSync("log", mp.FS.readFile("log"));
