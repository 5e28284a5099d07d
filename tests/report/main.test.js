// All tests of the report, in one process with one browser.

import "./agreement.js";
import "./command.js";
import "./failures.js";
import "./machines.js";
import "./page.js";
import "./processes.js";
