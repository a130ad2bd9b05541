#include "proxy/base/log.hpp"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

#include <array>
#include <atomic>

#include "proxy/base/reordering.hpp"
#include "proxy/base/text.hpp"

namespace ouli::log {
namespace {

std::atomic<LogLevel> threshold = LogLevel::info;
std::atomic<LogFormat> current_format = LogFormat::text;

constexpr const char* text_pattern = "%Y-%m-%dT%H:%M:%S.%eZ %l: %v";
constexpr const char* json_pattern = R"({"time":"%Y-%m-%dT%H:%M:%S.%eZ","level":"%l",%v})";

spdlog::logger& logger() {
  // Never destroyed: worker threads may still log while the process exits.
  static spdlog::logger* const instance = [] {
    auto* made = new spdlog::logger("ouli", std::make_shared<spdlog::sinks::stderr_sink_mt>());
    made->set_level(spdlog::level::debug);
    made->set_pattern(text_pattern, spdlog::pattern_time_type::utc);
    return made;
  }();
  return *instance;
}

/// Further lines are indented, so that none can pass for a message of its own.
std::string indented(std::string_view message) {
  const std::size_t end = message.find('\n');
  if (end == std::string_view::npos) return printable(message);
  return printable(message.substr(0, end)) + "\n    " + indented(message.substr(end + 1));
}

void write(LogLevel level, std::string_view message, std::string_view details = {}) {
  if (!enabled(level)) return;
  std::string line;
  if (current_format == LogFormat::json) {
    line = "\"message\":" + json_string(message);
    if (!details.empty()) line.append(",\"details\":").append(details);
    line = with_reordering_escaped(line);
  } else {
    line = details.empty() ? printable(message) : indented(message);
  }
  constexpr std::array levels = {spdlog::level::debug, spdlog::level::info, spdlog::level::warn, spdlog::level::err};
  logger().log(levels.at(static_cast<std::size_t>(level)), spdlog::string_view_t(line));
}

}  // namespace

void configure(LogLevel level, LogFormat format) {
  threshold = level;
  current_format = format;
  logger().set_pattern(format == LogFormat::json ? json_pattern : text_pattern, spdlog::pattern_time_type::utc);
}

bool enabled(LogLevel level) { return level >= threshold.load(std::memory_order_relaxed); }

void debug(std::string_view message) { write(LogLevel::debug, message); }
void info(std::string_view message) { write(LogLevel::info, message); }
void warn(std::string_view message, std::string_view details) { write(LogLevel::warn, message, details); }
void error(std::string_view message) { write(LogLevel::error, message); }

}  // namespace ouli::log
