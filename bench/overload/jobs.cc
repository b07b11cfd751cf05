// Runs jobs against a server on loopback, and prints one JSON object. A job is a prediction call
// and then, if that is answered OK in time, its outcome call. Nothing is retried.
//
// Requests are ready-made bytes and answers are not parsed, so as to leave the processor to the
// server.

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <grpcpp/generic/generic_stub.h>
#include <grpcpp/grpcpp.h>

#include <array>
#include <chrono>
#include <fstream>
#include <iterator>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "absl/flags/flag.h"
#include "absl/flags/parse.h"
#include "server/rpc/grpc_settings.h"

ABSL_FLAG(int, port, 50051, "The server's port on 127.0.0.1");
ABSL_FLAG(std::vector<std::string>, methods, {}, "The paths of a job's two methods");
ABSL_FLAG(std::vector<std::string>, requests, {},
          "Files of serialised requests, two for each job in turn. ######## becomes its number");
ABSL_FLAG(size_t, first_job, 0, "The number of the first job");
ABSL_FLAG(double, seconds, 1, "For how long jobs are started");
ABSL_FLAG(size_t, periods, 1, "Into how many parts that time is divided");
ABSL_FLAG(double, rate, 0, "Jobs a second, whatever the server does; 0 for a closed loop");
ABSL_FLAG(size_t, in_flight, 8, "Jobs at a time, in a closed loop");
ABSL_FLAG(double, timeout, 1, "The seconds that each call has");

namespace calibrant::bench {
namespace {

using Clock = std::chrono::system_clock;

constexpr std::string_view kMark = "########";

Clock::duration Duration(double seconds) {
  return std::chrono::duration_cast<Clock::duration>(std::chrono::duration<double>(seconds));
}

class Template {
 public:
  explicit Template(const std::string& path) {
    std::ifstream file(path, std::ios::binary);
    bytes_.assign(std::istreambuf_iterator<char>(file), {});
    for (size_t at = 0; (at = bytes_.find(kMark, at)) != std::string::npos; at += kMark.size()) {
      marks_.push_back(at);
    }
  }

  grpc::ByteBuffer For(size_t job) {
    const std::string number = fmt::format("{:08x}", job);
    for (const size_t at : marks_) number.copy(&bytes_[at], kMark.size());
    const grpc::Slice slice(bytes_);
    return {&slice, 1};
  }

 private:
  std::string bytes_;
  std::vector<size_t> marks_;
};

class Jobs {
 public:
  explicit Jobs(const std::shared_ptr<grpc::Channel>& channel) : stub_(channel) {
    for (const std::string& path : absl::GetFlag(FLAGS_requests)) templates_.emplace_back(path);
  }

  void Run() {
    const double rate = absl::GetFlag(FLAGS_rate);
    const size_t in_flight = absl::GetFlag(FLAGS_in_flight);
    while (Clock::now() < end_) {
      if (rate == 0) {
        while (open_calls_ < in_flight) StartJob();
        Receive(end_);
        continue;
      }
      const auto due = start_ + Duration(static_cast<double>(steps_done_.size()) / rate);
      if (!Receive(due)) StartJob();
    }
    while (open_calls_ > 0) Receive(Clock::now() + timeout_);
    fmt::print(R"({{"periods": {}, "failures": {}, "steps_done": "{}"}})"
               "\n",
               periods_, failures_, steps_done_);
  }

 private:
  struct Call {
    size_t job = 0;
    size_t step = 0;
    grpc::ClientContext context;
    grpc::ByteBuffer answer;
    grpc::Status status;
  };

  void StartJob() {
    Count(0);
    steps_done_.push_back('0');
    Send(steps_done_.size() - 1, 0);
  }

  void Send(size_t job, size_t step) {
    auto* call = new Call;  // The queue owns it until Receive.
    call->job = job;
    call->step = step;
    call->context.set_deadline(Clock::now() + timeout_);
    const size_t number = first_job_ + job;
    const auto reader = stub_.PrepareUnaryCall(
        &call->context, methods_[step],
        templates_[(2 * number + step) % templates_.size()].For(number), &queue_);
    reader->StartCall();
    reader->Finish(&call->answer, &call->status, call);
    ++open_calls_;
  }

  // False if no call has ended by `deadline`.
  bool Receive(Clock::time_point deadline) {
    void* tag = nullptr;
    bool ok = false;
    if (queue_.AsyncNext(&tag, &ok, deadline) != grpc::CompletionQueue::GOT_EVENT) return false;
    const std::unique_ptr<Call> call(static_cast<Call*>(tag));
    --open_calls_;
    if (!call->status.ok()) {
      ++failures_[FailureOf(*call)];
      return true;
    }
    ++steps_done_[call->job];
    if (Clock::now() <= call->context.deadline()) Count(1 + call->step);
    if (call->step == 0) Send(call->job, 1);
    return true;
  }

  static std::string FailureOf(const Call& call) {
    const auto& trailers = call.context.GetServerTrailingMetadata();
    if (const auto reason = trailers.find("calibrant-reason"); reason != trailers.end()) {
      return {reason->second.data(), reason->second.size()};
    }
    const grpc::StatusCode code = call.status.error_code();
    return code == grpc::DEADLINE_EXCEEDED ? "DEADLINE_EXCEEDED"
                                           : fmt::format("code {}", static_cast<int>(code));
  }

  void Count(size_t what) {
    const auto period = static_cast<size_t>((Clock::now() - start_) / period_);
    if (period < periods_.size()) ++periods_[period][what];
  }

  const std::vector<std::string> methods_ = absl::GetFlag(FLAGS_methods);
  const size_t first_job_ = absl::GetFlag(FLAGS_first_job);
  const Clock::duration timeout_ = Duration(absl::GetFlag(FLAGS_timeout));
  const Clock::time_point start_ = Clock::now();
  const Clock::time_point end_ = start_ + Duration(absl::GetFlag(FLAGS_seconds));
  const Clock::duration period_ = (end_ - start_) / absl::GetFlag(FLAGS_periods);
  std::vector<Template> templates_;
  grpc::GenericStub stub_;
  grpc::CompletionQueue queue_;
  size_t open_calls_ = 0;

  // Jobs started, and calls of each step that were answered OK in time.
  std::vector<std::array<size_t, 3>> periods_{absl::GetFlag(FLAGS_periods)};
  std::map<std::string, size_t> failures_;
  std::string steps_done_;  // A digit for each job.
};

}  // namespace
}  // namespace calibrant::bench

int main(int argc, char** argv) {
  calibrant::server::ConfigureGrpcProcess();
  absl::ParseCommandLine(argc, argv);
  if (absl::GetFlag(FLAGS_methods).size() != 2 || absl::GetFlag(FLAGS_requests).size() < 2 ||
      absl::GetFlag(FLAGS_periods) == 0 || !(absl::GetFlag(FLAGS_seconds) >= 0.01)) {
    fmt::print(stderr, "two --methods, their --requests, --periods and --seconds are needed\n");
    return 2;
  }
  grpc::ChannelArguments arguments;
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  arguments.SetInt(GRPC_ARG_ENABLE_CHANNELZ, 0);
  calibrant::bench::Jobs(
      grpc::CreateCustomChannel(fmt::format("127.0.0.1:{}", absl::GetFlag(FLAGS_port)),
                                grpc::InsecureChannelCredentials(), arguments))
      .Run();
}
