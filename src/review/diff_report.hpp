// The three forms of `ouli diff`. Each takes only recordings that differ.
#pragma once

#include <span>

#include "src/review/diff.hpp"
#include "src/review/printer.hpp"

namespace ouli::review {

/// Of one pair of files, without their names.
void print_diff(Printer& printer, const RecordingDiff& recording);
void print_diffs(Printer& printer, std::span<const RecordingDiff> recordings);
/// Short enough for the body of a pull request. All recorded text stands in code spans and blocks.
std::string markdown_of(std::span<const RecordingDiff> recordings);
std::string json_of(std::span<const RecordingDiff> recordings);

}  // namespace ouli::review
