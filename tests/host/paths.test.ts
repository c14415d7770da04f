import fs from 'node:fs';
import { join, win32 } from 'node:path';
import { expect, test } from 'vitest';
import { FolderVolume } from '../../src/efi/media/folder.ts';
import { HostStore } from '../../src/efi/media/host-bytes.ts';
import { hostFiles } from '../../src/host/files.ts';
import { hostPath, namesBelow, withPosixPaths } from '../../src/host/paths.ts';
import { complete } from '../../src/recorder/execution/task.ts';
import { record } from '../../src/recorder/record.ts';
import { FILE } from '../storage/images.ts';
import { folderWith, hostTree, treeOf } from '../storage/trees.ts';
import { guestOptions, inRepo, runGuest } from '../support/guest.ts';

/** The real files, with `root` as drive C. Like Windows, it knows no path but one with a drive and backslashes. */
function windowsFiles(root) {
  const real = fs.realpathSync(root);
  const toHost = (path) => {
    expect(path).toMatch(/^C:\\[^/]*$/);
    return join(real, ...path.slice(3).split('\\'));
  };
  const fromHost = (path) => win32.join(path.startsWith(real) ? 'C:\\' : 'D:\\', path.replace(real, ''));
  return new Proxy(hostFiles, {
    get:
      (files, name) =>
      (...args) => {
        const answer = files[name](...args.map((each) => (typeof each === 'string' ? toHost(each) : each)));
        return typeof answer === 'string' ? fromHost(answer) : answer;
      },
  });
}

test("a launch's paths have the syntax of the host that it comes from", () => {
  expect(hostPath({ directory: 'C:\\work' }, '..\\boot/a.efi')).toBe('C:\\boot\\a.efi');
  expect(hostPath({ directory: '\\\\server\\share' }, 'D:\\a.efi')).toBe('D:\\a.efi');
  expect(hostPath({ directory: '/work' }, 'odd\\name')).toBe('/work/odd\\name');
  expect(namesBelow('C:\\work', 'c:\\WORK\\a\\b')).toEqual(['a', 'b']);
  for (const outside of ['C:\\workshop', 'C:\\', 'D:\\work\\a'])
    expect(namesBelow('C:\\work', outside)).toBeUndefined();
  expect(namesBelow('/work', '/work/..a')).toEqual(['..a']);
});

test('a folder on Windows is read and written, and hides a link to another drive', () => {
  const root = folderWith({ 'in/sub/x': 'one' });
  fs.symlinkSync(folderWith({ secret: 'no' }), join(root, 'in/out'));
  const volume = new FolderVolume(new HostStore(windowsFiles(root), true), 'C:\\in');
  volume.root.create('new', FILE).write(0, Buffer.from('two'));
  volume.root.find('new').move(volume.root.find('sub'), 'y');
  expect([volume.label, treeOf(volume.root)]).toEqual(['in', { sub: { x: 'one', y: 'two' } }]);
  expect(hostTree(join(root, 'in/sub'))).toEqual({ x: 'one', y: 'two' });
});

test('an EFI program runs alike on Windows', async () => {
  const root = folderWith({ 'in/boot/probe.efi': fs.readFileSync(inRepo('tests/efi/guests/probe.efi')) });
  const program = join(root, 'in/boot/probe.efi');
  const here = await runGuest(program, { volumes: ['..'], nvram: 'posix.json' });
  const { options, printed } = await guestOptions(program, { volumes: ['..'], nvram: 'windows.json' });
  const launch = { ...options.launch, directory: 'C:\\in\\boot', program: '.\\probe.efi' };
  const timeline = record({ ...options, launch, host: { ...options.host, files: windowsFiles(root) } });
  complete(timeline.seek(Infinity));
  timeline.close();
  expect(printed.output).toBe(here.output);
  expect(fs.existsSync(join(root, 'in/boot/windows.json'))).toBe(true);
});

test('a Linux program sees a drive as a folder under the root', () => {
  const files = windowsFiles(folderWith({ 'in/x': 'one' }));
  const [host, launch] = withPosixPaths({ files }, { directory: 'C:\\in', program: 'bin\\app', sysroot: 'C:\\' });
  expect(launch).toMatchObject({ directory: '/C:/in', program: 'bin/app', sysroot: '/C:/' });
  expect([host.files.realpath('/C:/in/../in/x'), host.files.list('/C:')]).toEqual(['/C:/in/x', ['in']]);
});
