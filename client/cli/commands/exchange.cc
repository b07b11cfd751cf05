// The subcommand exchange: a call on each line of the input, and its answer on a line of the
// output.

#include "calibrant/exchange.h"

#include <condition_variable>
#include <deque>
#include <fstream>
#include <iostream>
#include <mutex>
#include <thread>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "client/cli/commands/commands.h"
#include "client/cli/commands/setup.h"
#include "client/cli/process/console.h"
#include "client/cli/report/json.h"
#include "client/cpp/files.h"
#include "client/cpp/status.h"
#include "google/protobuf/util/json_util.h"

namespace calibrant::cli {
namespace {

using FutureAnswer = client::Exchange::Future<v1::ExchangeAnswer>;

// Prints answers in the order of their calls, each as soon as it can, on a thread of its own.
class AnswerPrinter {
 public:
  // Waits while too many are unprinted. False if the output has failed.
  bool Add(uint64_t line, uint64_t tag, FutureAnswer answer) {
    constexpr size_t kMostUnprinted = 4'096;
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [this] { return waiting_.size() < kMostUnprinted; });
    waiting_.push_back({line, tag, std::move(answer)});
    changed_.notify_all();
    return printed_.ok();
  }

  // Gives the first failure.
  absl::Status Finish() {
    std::unique_lock lock(mutex_);
    ended_ = true;
    changed_.notify_all();
    lock.unlock();
    thread_.join();
    CALIBRANT_TRY(printed_);
    return client::Annotated(
        absl::StrCat(failures_, failures_ == 1 ? " call" : " calls", " failed, the first on "),
        first_failure_);
  }

 private:
  struct Awaited {
    uint64_t line;
    uint64_t tag;
    FutureAnswer answer;
  };

  void Run() {
    std::unique_lock lock(mutex_);
    while (true) {
      changed_.wait(lock, [this] { return ended_ || !waiting_.empty(); });
      if (waiting_.empty()) return;
      std::deque<Awaited> calls = std::exchange(waiting_, {});
      changed_.notify_all();
      lock.unlock();
      const absl::Status printed = PrintAll(calls);
      lock.lock();
      printed_.Update(printed);
    }
  }

  absl::Status PrintAll(std::deque<Awaited>& calls) {
    std::string text;
    for (Awaited& call : calls) {
      if (!text.empty() &&
          call.answer.wait_for(std::chrono::seconds(0)) != std::future_status::ready) {
        CALIBRANT_TRY(Print(std::exchange(text, {})));
      }
      Json json = ToJson(AnswerTo(call));
      if (call.tag == 0) json.erase("tag");
      absl::StrAppend(&text, OneLine(json), "\n");
    }
    return Print(text);
  }

  v1::ExchangeAnswer AnswerTo(Awaited& call) {
    absl::StatusOr<v1::ExchangeAnswer> result = call.answer.get();
    if (result.ok()) return *std::move(result);
    if (++failures_ == 1) {
      first_failure_ = client::Annotated(absl::StrCat("line ", call.line, ": "), result.status());
    }
    v1::ExchangeAnswer answer;
    answer.set_tag(call.tag);
    answer.mutable_refusal()->set_code(result.status().raw_code());
    answer.mutable_refusal()->set_reason(client::ReasonOf(result.status()));
    answer.mutable_refusal()->set_message(std::string(result.status().message()));
    return answer;
  }

  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<Awaited> waiting_;
  bool ended_ = false;
  absl::Status printed_;

  uint64_t failures_ = 0;
  absl::Status first_failure_;
  std::thread thread_{[this] { Run(); }};
};

absl::Status ReadCall(const std::string& line, const std::string& stream, v1::ExchangeCall* call) {
  if (const auto parsed = google::protobuf::util::JsonStringToMessage(line, call); !parsed.ok()) {
    return absl::InvalidArgumentError("not a call in JSON: " + std::string(parsed.message()));
  }
  const auto fill = [&](auto* request) {
    if (request->stream_id().empty()) request->set_stream_id(stream);
    return absl::OkStatus();
  };
  if (call->has_predict()) return fill(call->mutable_predict());
  if (call->has_observe()) return fill(call->mutable_observe());
  if (call->has_discard()) return fill(call->mutable_discard());
  return absl::InvalidArgumentError("the call is empty: give one of predict, observe and discard");
}

FutureAnswer Refused(const absl::Status& status) {
  std::promise<absl::StatusOr<v1::ExchangeAnswer>> promise;
  promise.set_value(status);
  return promise.get_future();
}

}  // namespace

absl::Status RunExchange(const CommonFlags& common, const std::string& file) {
  // Not /dev/stdin, which cannot be opened if it is a socket, as Node.js gives its children.
  const bool is_standard = file.empty() || file == "-";
  const std::string path = is_standard ? "standard input" : file;
  std::ios::sync_with_stdio(false);
  std::ifstream opened;
  if (!is_standard) opened.open(path);
  std::istream& input = is_standard ? std::cin : opened;
  if (!input) return client::FileError("read", path);
  CALIBRANT_LET(client, Connect(common));
  client::Exchange exchange(client);
  AnswerPrinter printer;
  uint64_t number = 0;
  for (std::string line; std::getline(input, line);) {
    constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";
    if (++number == 1 && line.starts_with(kByteOrderMark)) line.erase(0, kByteOrderMark.size());
    if (absl::StripAsciiWhitespace(line).empty()) continue;
    v1::ExchangeCall call;
    const absl::Status read = ReadCall(line, common.stream, &call);
    const uint64_t tag = call.tag();
    if (!printer.Add(number, tag, read.ok() ? exchange.Call(std::move(call)) : Refused(read)))
      break;
  }
  absl::Status status = input.bad() ? client::FileError("read", path) : absl::OkStatus();
  status.Update(printer.Finish());
  return status;
}

}  // namespace calibrant::cli
