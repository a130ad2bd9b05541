#pragma once

#include <string>

namespace ouli {

/// The table of built-in credentials in Markdown, as docs/secret-rules.md has it.
std::string secret_rules_page();

}  // namespace ouli
