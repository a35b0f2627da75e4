import { columnName } from '../accounts/grids/challenges.js';
import type { Grid } from '../accounts/grids/grids.js';
import { escapeMarkup } from '../text/xml.js';

/** With the column names as the first row, and the row numbers as the first column. */
function labelled({ rows, columns }: Grid, cells: readonly string[]): string[][] {
  const body = Array.from({ length: rows }, (_, row) => [
    String(row + 1),
    ...cells.slice(row * columns, (row + 1) * columns),
  ]);
  return [['', ...Array.from({ length: columns }, (_, column) => columnName(column))], ...body];
}

function caption({ username, serial, created }: Grid): string {
  return `Grid of ${username}, serial ${serial}, made ${new Date(created).toISOString().slice(0, 10)}`;
}

/** Lays out a grid as plain text, for printing. */
export function gridText(grid: Grid, cells: readonly string[]): string {
  return [
    caption(grid),
    ...labelled(grid, cells).map((row) =>
      row
        .map((cell) => cell.padEnd(4))
        .join('')
        .trimEnd(),
    ),
  ].join('\n');
}

export function gridHtml(grid: Grid, cells: readonly string[]): string {
  const rows = labelled(grid, cells).map((row, down) =>
    row.map((cell, across) => (down && across ? `<td>${cell}</td>` : `<th>${cell}</th>`)).join(''),
  );
  return [
    '<!doctype html><html lang="en"><meta charset="utf-8"><title>Sign-in grid</title>',
    '<style>table{border-collapse:collapse;font:11pt monospace}td,th{border:1px solid;padding:3pt 5pt}tr:nth-child(even){background:#eee}</style>',
    `<table><caption>${escapeMarkup(caption(grid))}</caption>`,
    ...rows.map((row) => `<tr>${row}</tr>`),
    '</table></html>',
  ].join('\n');
}
