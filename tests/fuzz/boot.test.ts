import { expect } from 'vitest';
import { encodePath, fileNode, NODE, pathText } from '../../src/efi/abi/device-path.ts';
import { GUID } from '../../src/efi/abi/guids.ts';
import { parseLoadOption } from '../../src/efi/abi/load-option.ts';
import { findDamage, findLoaders } from '../../src/efi/boot/diagnosis.ts';
import { expandPath } from '../../src/efi/boot/paths.ts';
import { formatNvram, parseNvram } from '../../src/efi/core/nvram-file.ts';
import { driversInRom } from '../../src/efi/media/option-rom.ts';
import { Qcow2 } from '../../src/efi/media/qcow2.ts';
import { layOutPe, parsePe } from '../../src/loader/pe.ts';
import { DRIVER, LOADER, optionRom, terse } from '../efi/images.ts';
import { cd, format, gptDisk, medium, SECTOR, volumeWith, writeMbr } from '../storage/images.ts';
import { qcow2 } from '../storage/qcow2-images.ts';
import { accepted, fuzz } from './fuzz.ts';

for (const options of [{}, { zstd: true }, { bits: 14, subclusters: true }]) {
  fuzz(`qcow2 ${JSON.stringify(options)}`, 300, () => {
    const raw = format(12, 128);
    const how = (n) => ['compressed', 'stored', 'zero', 'absent'][n % 4];
    const image = qcow2(raw, { ...options, how, backing: 'base', format: 'raw' });
    const cluster = 2 ** (options.bits ?? 12);
    const packed = options.zstd ? cluster + 10 : 100;
    const structures = [
      [0, 128],
      [cluster, 8],
      [2 * cluster, 128],
      [image.length - packed, 30],
    ];
    return (random) =>
      accepted(() => {
        const disk = new Qcow2(medium(random.mutate(image, structures)), () => medium(raw));
        const length = Math.min(disk.size, raw.length);
        for (const at of [0, disk.size - length]) expect(disk.read(at, length).length).toBe(length);
      });
  });
}

fuzz('the survey of a medium', 300, () => {
  const fat = volumeWith('a.efi', 'x');
  const nested = writeMbr(Buffer.concat([Buffer.alloc(SECTOR), fat]), 0, [[6, 1, 400]]);
  const images = [
    ['cd', 2048, cd(nested), 20 * 2048],
    ['disk', SECTOR, gptDisk(nested), 8 * SECTOR],
  ];
  return (random) => {
    const [kind, blockSize, image, start] = random.pick(images);
    const damaged = random.mutate(image, [
      [446, 66],
      [19 * 2048, 64],
      [start + 446, 66],
      [start + SECTOR, 64],
    ]);
    const device = { ...medium(damaged), kind, blockSize, depth: 0 };
    return findDamage(device).length === 0 && findLoaders(device).join().includes('a.efi');
  };
});

fuzz('TE images', 300, () => {
  const image = terse(LOADER);
  return (random) =>
    accepted(() => {
      const pe = parsePe(random.mutate(image, [[0, 240]]));
      if (pe.size < 1 << 24) expect(layOutPe(pe, 0x1000n).length).toBe(pe.size);
    });
});

fuzz('option ROMs', 200, () => {
  const bytes = DRIVER.subarray(0, 400);
  const rom = optionRom({ bytes, machine: 0xebc }, { bytes, machine: 0x200, compressed: true });
  return (random) =>
    accepted(() =>
      driversInRom(
        random.mutate(rom, [
          [0, 64],
          [512, 90],
        ]),
      ),
    );
});

fuzz('boot options', 500, () => {
  const drive = NODE.hardDrive.make({ Start: 1n, Size: 1n, SignatureType: 1, Signature: new Uint8Array(16) });
  const path = encodePath([drive, fileNode('\\a.efi')]);
  const option = Buffer.concat([Buffer.from([1, 0, 0, 0, path.length, 0, 65, 0, 0, 0]), path]);
  return (random) =>
    accepted(() => {
      const found = expandPath(parseLoadOption(random.mutate(option)).path, [[drive]], 'default');
      expect(found.map(pathText).length).toBe(1);
    });
});

fuzz('files of variables', 500, () => {
  const file = formatNvram([{ vendor: GUID.Reski, name: 'A name', attributes: 3, data: Buffer.from('data') }]);
  const wide = Buffer.from(file.toString(), 'utf16le');
  return (random) => accepted(() => parseNvram(random.mutate(random.pick([file, wide])), 'n.json'));
});
