#include "proxy/base/failure_names.hpp"

#include "proxy/base/text.hpp"

namespace ouli {
namespace {

constexpr std::string_view stream_reset_prefix = "reset:";

}  // namespace

std::string failure_name(std::uint16_t status, Outcome outcome, Cut cut) {
  if (outcome != Outcome::cut) return status == 0 ? "silence" : "";
  if (cut.kind == Cut::Kind::stream_reset) return std::string(stream_reset_prefix) + std::to_string(cut.code);
  if (cut.kind == Cut::Kind::close) return "close";
  return cut.kind == Cut::Kind::reset || status == 0 ? "reset" : "";
}

bool assign_failure(Interaction& interaction, std::string_view name) {
  const std::optional<std::uint64_t> code =
      name.starts_with(stream_reset_prefix) ? parse_unsigned(name.substr(stream_reset_prefix.size())) : std::nullopt;
  if (code && *code <= UINT32_MAX) {
    interaction.cut = {Cut::Kind::stream_reset, static_cast<std::uint32_t>(*code)};
  } else if (name == "close" || name == "reset") {
    interaction.cut = {name == "close" ? Cut::Kind::close : Cut::Kind::reset};
  } else if (name != "silence") {
    return false;
  }
  interaction.outcome = name == "silence" ? Outcome::open : Outcome::cut;
  return true;
}

std::string describe_ending(std::uint16_t status, Outcome outcome, Cut cut) {
  if (outcome == Outcome::complete) return "complete";
  if (outcome == Outcome::open) {
    return status == 0 ? "the origin was silent until the client gave up"
                       : "still open when the client or the recorder left";
  }
  if (status != 0 && cut.kind == Cut::Kind::unknown) return "cut short by the origin";
  std::string deed = cut.kind == Cut::Kind::close ? "closed the connection" : "reset the connection";
  if (cut.kind == Cut::Kind::stream_reset) deed = "reset the stream with code " + std::to_string(cut.code);
  return (status == 0 ? "the origin " : "cut short by the origin, which ") + deed;
}

}  // namespace ouli
