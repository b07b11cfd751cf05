// A calibrant-server for one run of the command line.

#ifndef CALIBRANT_CLIENT_CLI_PROCESS_PRIVATE_SERVER_H_
#define CALIBRANT_CLIENT_CLI_PROCESS_PRIVATE_SERVER_H_

#include <memory>
#include <string>

#include "absl/status/statusor.h"

namespace calibrant::cli {

// Its data is in a temporary folder, so that memory does not grow with the events, and goes with
// it. A process has at most one.
class PrivateServer {
 public:
  // Runs the calibrant-server beside this program, or else the one on the PATH.
  static absl::StatusOr<std::unique_ptr<PrivateServer>> Start();

  // Does the destructor's work, for a process that is about to end on a signal.
  static void Abandon();

  PrivateServer(const PrivateServer&) = delete;
  PrivateServer& operator=(const PrivateServer&) = delete;
  ~PrivateServer();

  const std::string& address() const { return address_; }

 private:
  PrivateServer() = default;

  std::string address_;
};

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_PROCESS_PRIVATE_SERVER_H_
