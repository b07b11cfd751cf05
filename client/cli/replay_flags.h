// The flags by which replay reads its file.

#ifndef CALIBRANT_CLIENT_CLI_REPLAY_FLAGS_H_
#define CALIBRANT_CLIENT_CLI_REPLAY_FLAGS_H_

#include "client/cli/commands/commands.h"
#include "client/cli/flags.h"

namespace calibrant::cli {

inline void AddFileFlags(Flags& flags, ReplayFlags& replay) {
  flags.Path("FILE", replay.file, "CSV or JSON lines, plain or gzip; - is standard input")
      ->required();
  flags.Text("--score", "COLUMN", replay.score, "Your model's probability, if there is one");
  flags.Text("--outcome", "COLUMN", replay.outcome, "What happened")->required();
  flags.Text("--weight", "COLUMN", replay.weight, "How much each row matters; 0 is not learned");
  CLI::Option* count = flags.Text("--count", "COLUMN", replay.count,
                                  "How many events each row stands for; its outcome is their rate");
  flags.Text("--id", "COLUMN", replay.id, "Event ids, so that outcomes can follow later")
      ->excludes(count);
  CLI::Option* time = flags.Text("--time", "COLUMN", replay.time, "When each event happened");
  flags.Text("--outcome-time", "COLUMN", replay.outcome_time, "When its outcome became known")
      ->needs(time);
  flags.Text("--due-time", "COLUMN", replay.due_time, "When it would be known at the latest")
      ->needs(time);
  AddDateOrder(flags, replay.date_order)->needs(time);
  flags.Count("--delay", replay.delay, "Without times, send an outcome after N more rows (0)")
      ->excludes(time);
  flags.Switch("--shuffle", replay.shuffle, "Mix the rows, or with --time those of one time");
  flags.Switch("--ignore-leaks", replay.ignore_leaks,
               "Give the verdict although the file leaks or lacks outcomes");
  flags.Switch("--respell", replay.respell,
               "Take attributes such as 1.0, TRUE and nan as 1, True and missing");
  flags.Text("--encoding", "NAME", replay.encoding, "If not Unicode or Windows-1252");
  flags.Text("--decimal", "MARK", replay.decimal, "If the file leaves it in doubt")
      ->check(CLI::IsMember({"point", "comma"}));
}

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_REPLAY_FLAGS_H_
