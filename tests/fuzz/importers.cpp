// Any text is imported or refused, and what is imported survives export and import again.

#include <cstdint>
#include <cstdlib>

#include "src/interchange/importer.hpp"
#include "src/interchange/jsonl.hpp"
#include "storage/common/failure.hpp"

namespace ouli::interchange {
namespace {

const Limits limits{.decoded_bytes = 1 << 20};

/// Reading mends framing and codings, so only from the second export on must the text stay the same.
void check_round_trip(const Entry& entry) {
  if (entry.later_chunks.bytes() != 0) return;
  const auto again = [](const std::string& line) {
    return compact_json(jsonl_line(from_jsonl(parse_json(line).value(), limits), limits));
  };
  try {
    const std::string settled = again(compact_json(jsonl_line(entry, limits)));
    if (again(settled) != settled) std::abort();
  } catch (const BadEntry& unfit) {
    throw std::logic_error(unfit.what());  // The importer would take an BadEntry for the input's fault.
  }
  std::string har;
  write_har_entry(Exported(entry), limits, 0, [&](std::string_view piece) { har += piece; });
  if (!parse_json(har)) std::abort();
}

}  // namespace
}  // namespace ouli::interchange

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace ouli::interchange;
  const std::string_view text(reinterpret_cast<const char*>(data), size);
  Importer importer({.limits = limits,
                     .url = "ws://example.test/",
                     .on_entry = check_round_trip,
                     .on_warning = [](const std::string&) {}});
  try {
    std::string_view rest = text;
    importer.read("input", [&] {
      const std::string_view piece = rest.substr(0, size / 2 + 1);
      rest.remove_prefix(piece.size());
      return piece;
    });
    importer.finish();
  } catch (const ouli::Failure&) {
    return 0;
  }
  return 0;
}
