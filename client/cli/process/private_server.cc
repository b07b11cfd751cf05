#include "client/cli/process/private_server.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cerrno>
#include <chrono>
#include <csignal>
#include <cstdlib>
#include <filesystem>
#include <mutex>
#include <string_view>
#include <thread>
#include <vector>

#include "client/cli/text/text.h"
#include "client/cpp/files.h"
#include "client/cpp/status.h"
#include "google/protobuf/struct.pb.h"
#include "google/protobuf/util/json_util.h"

namespace calibrant::cli {
namespace {

constexpr char kServerProgram[] = "calibrant-server";
constexpr std::chrono::seconds kLongestStart(60);

// Shared with the thread that watches signals.
struct Child {
  void Remove() {
    // Its data is thrown away, so there is nothing to shut down cleanly for.
    if (pid > 0 && kill(pid, SIGKILL) == 0) waitpid(pid, nullptr, 0);
    std::error_code ignored;
    if (!folder.empty()) std::filesystem::remove_all(folder, ignored);
    pid = 0;
    folder.clear();
  }

  bool HasEnded() {
    const std::scoped_lock lock(mutex);
    if (pid > 0 && waitpid(pid, nullptr, WNOHANG) != 0) pid = 0;
    return pid == 0;
  }

  std::mutex mutex;
  pid_t pid = 0;
  std::string folder;
};

Child& TheChild() {
  static auto* const child = new Child;
  return *child;
}

std::string ServerPath() {
  std::error_code error;
  const std::filesystem::path beside =
      std::filesystem::read_symlink("/proc/self/exe", error).replace_filename(kServerProgram);
  return !error && access(beside.c_str(), X_OK) == 0 ? beside.string() : kServerProgram;
}

// Settings meant for another server, such as its tokens or its data, must not reach this one.
// Its limits can still be set.
std::vector<std::string> ServerEnvironment() {
  std::vector<std::string> kept;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string_view text = *entry;
    if (!text.starts_with("CALIBRANT_") || text.starts_with("CALIBRANT_MAX_") ||
        text.starts_with("CALIBRANT_MEMORY_BUDGET=")) {
      kept.emplace_back(text);
    }
  }
  return kept;
}

std::vector<char*> NullTerminated(std::vector<std::string>& texts) {
  std::vector<char*> pointers(texts.size() + 1);
  for (size_t i = 0; i < texts.size(); ++i) pointers[i] = texts[i].data();
  return pointers;
}

// Gives the server's folder.
absl::StatusOr<std::string> Spawn(Child& child) {
  const std::scoped_lock lock(child.mutex);
  const std::string parent = client::TemporaryFolder();
  std::string folder = parent + "/calibrant-XXXXXX";
  if (mkdtemp(folder.data()) == nullptr) {
    return client::Annotated("", client::FileError("make a folder in", parent), ": set TMPDIR");
  }
  child.folder = folder;

  std::vector<std::string> arguments = {ServerPath(),
                                        "--listen=127.0.0.1:0",
                                        "--metrics-listen=off",
                                        "--data-dir=" + folder + "/data",
                                        "--sync=none",
                                        "--address-file=" + folder + "/address",
                                        "--exit-with-parent",
                                        "--log-level=error",
                                        "--disk-budget=1000TiB",
                                        "--max-remembered-events=1000000000000",
                                        "--max-text-bytes=4096"};
  std::vector<std::string> environment = ServerEnvironment();
  const std::string log = folder + "/log";

  posix_spawn_file_actions_t files;
  posix_spawn_file_actions_init(&files);
  posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  posix_spawn_file_actions_addopen(&files, STDOUT_FILENO, log.c_str(), O_WRONLY | O_CREAT, 0600);
  posix_spawn_file_actions_adddup2(&files, STDOUT_FILENO, STDERR_FILENO);
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  sigset_t none;
  sigemptyset(&none);
  posix_spawnattr_setsigmask(&attributes, &none);
  posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK);
  const int error =
      posix_spawnp(&child.pid, arguments[0].c_str(), &files, &attributes,
                   NullTerminated(arguments).data(), NullTerminated(environment).data());
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&files);
  if (error == 0) return folder;
  child.pid = 0;
  return absl::UnavailableError(
      "cannot run " + arguments[0] + ": " + std::generic_category().message(error) +
      ". Put it beside this program or on the PATH, or give --server HOST:PORT");
}

absl::StatusOr<std::string> ListenAddress(const std::string& json) {
  google::protobuf::Struct addresses;
  if (google::protobuf::util::JsonStringToMessage(json, &addresses).ok() &&
      addresses.fields().contains("listen")) {
    return addresses.fields().at("listen").string_value();
  }
  return absl::InternalError("the private server gave no address: " + Quoted(json));
}

}  // namespace

absl::StatusOr<std::unique_ptr<PrivateServer>> PrivateServer::Start() {
  std::unique_ptr<PrivateServer> server(new PrivateServer);
  CALIBRANT_LET(folder, Spawn(TheChild()));
  const auto deadline = std::chrono::steady_clock::now() + kLongestStart;
  while (!TheChild().HasEnded() && std::chrono::steady_clock::now() < deadline) {
    if (const auto json = client::ReadFile(folder + "/address"); json.ok()) {
      CALIBRANT_LET(address, ListenAddress(*json));
      server->address_ = address;
      return server;
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
  const std::string log = client::ReadFile(folder + "/log").value_or("");
  return absl::UnavailableError("the private server did not start: " + std::string(Trim(log)));
}

void PrivateServer::Abandon() {
  // Never unlocked, so that no server starts before the process ends.
  TheChild().mutex.lock();
  TheChild().Remove();
}

PrivateServer::~PrivateServer() {
  const std::scoped_lock lock(TheChild().mutex);
  TheChild().Remove();
}

}  // namespace calibrant::cli
