// An icon is an SVG path on a grid of 24 by 24.
const SECTIONS = {
  overview: {
    path: '/admin',
    label: 'Overview',
    icon: 'M4 4h6v8H4zM14 4h6v4h-6zM14 12h6v8h-6zM4 16h6v4H4z',
  },
  users: {
    path: '/admin/users',
    label: 'Users',
    icon: 'M8 8a4 4 0 1 0 8 0 4 4 0 1 0-8 0M4.5 20.5c.5-7 14.5-7 15 0',
  },
  roles: { path: '/admin/roles', label: 'Roles', icon: 'M3.5 3.5h8l9 9-8 8-9-9zM8 8h.1' },
  sessions: { path: '/admin/sessions', label: 'Signed in', icon: 'M3 5h18v11H3zM12 16v4M8 20h8' },
  blocks: {
    path: '/admin/blocks',
    label: 'Blocks',
    icon: 'M3 12a9 9 0 1 0 18 0 9 9 0 1 0-18 0M5.7 5.7l12.6 12.6',
  },
  why: {
    path: '/admin/why',
    label: 'Check access',
    icon: 'M12 3l8 3v6c0 4-3 7.5-8 9-5-1.5-8-5-8-9V6zM9 12l2 2 4-4',
  },
  clients: {
    path: '/admin/clients',
    label: 'Clients',
    icon: 'M4 5h16v14H4zM4 9h16M7 7h.1M10 7h.1',
  },
  import: { path: '/admin/import', label: 'Import', icon: 'M12 15V4M8 8l4-4 4 4M4 15v5h16v-5' },
  tokens: {
    path: '/admin/tokens',
    label: 'Hardware tokens',
    icon: 'M7 7h10a5 5 0 0 1 0 10H7A5 5 0 0 1 7 7M8 12h.1M12 12h.1M16 12h.1',
  },
} as const;

export type Section = keyof typeof SECTIONS;

/** The entries of the console's menu. */
export function navigation(current: Section | undefined): object[] {
  return Object.entries(SECTIONS).map(([name, entry]) => ({
    ...entry,
    isCurrent: name === current,
  }));
}
