// A worker, because a browser may slow the timers of a tab that is not in front to one a minute.

setInterval(() => postMessage(null), 250);
