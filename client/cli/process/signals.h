// Ending on a signal with no file or process left behind.

#ifndef CALIBRANT_CLIENT_CLI_PROCESS_SIGNALS_H_
#define CALIBRANT_CLIENT_CLI_PROCESS_SIGNALS_H_

#include <string>

namespace calibrant::cli {

// Makes SIGINT, SIGTERM and SIGHUP call EndOnSignal. Call it before any thread starts.
void WatchSignals();

// What EndOnSignal is to say, such as how to finish the work. Empty is nothing.
void SetLastWords(std::string words);

// Removes unfinished files, stops the private server, and ends the process as `signal` would.
[[noreturn]] void EndOnSignal(int signal);

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_PROCESS_SIGNALS_H_
