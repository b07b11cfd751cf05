#include "server/main/logging.h"

#include <google/protobuf/stubs/logging.h>
#include <grpc/support/log.h>
#include <spdlog/pattern_formatter.h>
#include <spdlog/sinks/stdout_sinks.h>
#include <spdlog/spdlog.h>
#include <utf8.h>

#include <chrono>
#include <mutex>

namespace calibrant::server {
namespace {

class EscapedMessage final : public spdlog::custom_flag_formatter {
 public:
  explicit EscapedMessage(LogFormat format) : format_(format) {}

  void format(const spdlog::details::log_msg& message, const std::tm& /*time*/,
              spdlog::memory_buf_t& line) override {
    line.append(EscapeForLog({message.payload.data(), message.payload.size()}, format_));
  }

  std::unique_ptr<custom_flag_formatter> clone() const override {
    return std::make_unique<EscapedMessage>(format_);
  }

 private:
  LogFormat format_;
};

// Anyone who can connect can make gRPC complain, so only a few lines a second are kept.
void LogThrottled(const char* message) {
  constexpr int kLinesPerSecond = 10;
  static std::mutex mutex;
  static std::chrono::steady_clock::time_point second_ends;
  static int64_t lines = 0;

  const std::lock_guard lock(mutex);
  if (const auto now = std::chrono::steady_clock::now(); now >= second_ends) {
    if (lines > kLinesPerSecond) spdlog::warn("grpc: {} lines left out", lines - kLinesPerSecond);
    second_ends = now + std::chrono::seconds(1);
    lines = 0;
  }
  if (++lines <= kLinesPerSecond) spdlog::warn("grpc: {}", message);
}

void LogFromGrpc(gpr_log_func_args* entry) {
  if (std::string_view(entry->message).starts_with("assertion failed")) {
    spdlog::critical("grpc: {}:{}: {}", entry->file, entry->line, entry->message);
  } else if (entry->severity == GPR_LOG_SEVERITY_ERROR) {
    LogThrottled(entry->message);
  } else {
    spdlog::debug("grpc: {}", entry->message);
  }
}

// Short of a fatal one, its lines are about malformed input, whose sender gets a refusal.
void LogFromProtobuf(google::protobuf::LogLevel level, const char* /*file*/, int /*line*/,
                     const std::string& message) {
  const bool fatal = level == google::protobuf::LOGLEVEL_FATAL;
  spdlog::log(fatal ? spdlog::level::critical : spdlog::level::debug, "protobuf: {}", message);
}

}  // namespace

std::string EscapeForLog(std::string_view text, LogFormat format) {
  std::string escaped;
  while (!text.empty()) {
    const size_t valid = utf8::find_invalid(text.begin(), text.end()) - text.begin();
    for (const char byte : text.substr(0, valid)) {
      if (static_cast<unsigned char>(byte) < ' ' || byte == '\x7f') {
        escaped += fmt::format("\\u{:04x}", static_cast<int>(byte));
        continue;
      }
      if (format == LogFormat::kJson && (byte == '"' || byte == '\\')) escaped += '\\';
      escaped += byte;
    }
    if (valid == text.size()) break;
    escaped += "\uFFFD";
    text.remove_prefix(valid + 1);
  }
  return escaped;
}

void StartLogging(spdlog::level::level_enum level, LogFormat format) {
  auto formatter = std::make_unique<spdlog::pattern_formatter>(spdlog::pattern_time_type::utc);
  formatter->add_flag<EscapedMessage>('*', format);
  formatter->set_pattern(format == LogFormat::kJson
                             ? R"({"time":"%Y-%m-%dT%H:%M:%S.%eZ","level":"%l","message":"%*"})"
                             : "%Y-%m-%dT%H:%M:%S.%eZ %l %*");
  auto logger = spdlog::stderr_logger_mt("calibrant");
  logger->set_formatter(std::move(formatter));
  logger->set_level(level);
  spdlog::set_default_logger(std::move(logger));

  gpr_set_log_function(LogFromGrpc);
  google::protobuf::SetLogHandler(LogFromProtobuf);
}

}  // namespace calibrant::server
