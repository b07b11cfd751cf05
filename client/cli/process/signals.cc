#include "client/cli/process/signals.h"

#include <csignal>
#include <cstdlib>
#include <thread>

#include "client/cli/process/private_server.h"
#include "client/cpp/files.h"

namespace calibrant::cli {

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
