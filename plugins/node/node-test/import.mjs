// `node --import ouli/node-test --test`. The runner does not load it, so each test file starts an Ouli of its own.
import hooks from './hooks.cjs';
import role from './role.cjs';

if (role.isTestFile) await hooks.install();
if (role.runsFilesItself) hooks.installForAllFiles();
