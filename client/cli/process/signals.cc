#include "client/cli/process/signals.h"

#include <csignal>
#include <cstdlib>
#include <mutex>
#include <thread>
#include <utility>

#include "client/cli/process/console.h"
#include "client/cli/process/private_server.h"
#include "client/cpp/files.h"

namespace calibrant::cli {
namespace {

// Shared with the thread that watches signals.
struct LastWords {
  std::mutex mutex;
  std::string text;
};

LastWords& TheLastWords() {
  static auto* const words = new LastWords;
  return *words;
}

}  // namespace

void SetLastWords(std::string words) {
  const std::scoped_lock lock(TheLastWords().mutex);
  TheLastWords().text = std::move(words);
}

void WatchSignals() {
  std::signal(SIGPIPE, SIG_IGN);
  sigset_t signals;
  sigemptyset(&signals);
  for (const int signal : {SIGINT, SIGTERM, SIGHUP}) {
    struct sigaction action = {};
    sigaction(signal, nullptr, &action);
    // What nohup or a shell has set to be ignored stays ignored.
    if (action.sa_handler != SIG_IGN) sigaddset(&signals, signal);
  }
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  std::thread([signals] {
    int signal = 0;
    if (sigwait(&signals, &signal) == 0) EndOnSignal(signal);
  }).detach();
}

void EndOnSignal(int signal) {
  {
    const std::scoped_lock lock(TheLastWords().mutex);
    if (!TheLastWords().text.empty()) Note(TheLastWords().text);
  }
  client::PendingFile::AbandonAll();
  PrivateServer::Abandon();
  std::signal(signal, SIG_DFL);
  sigset_t only;
  sigemptyset(&only);
  sigaddset(&only, signal);
  pthread_sigmask(SIG_UNBLOCK, &only, nullptr);
  std::raise(signal);
  // A container's first process does not end on its own signal.
  std::_Exit(128 + signal);
}

}  // namespace calibrant::cli
